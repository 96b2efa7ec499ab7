"""The parts of a paced stream that have no socket, on a made-up clock."""

from collections import deque
from types import SimpleNamespace

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sinks.feed.downlink import Downlink
from sinks.feed.history import History
from sinks.feed.pieces import Cutter, Joiner, Opening, Receipt
from sinks.feed.timing import Dating, Lag, Patience
from sinks.messages import TOPICS
from sinks.pacing import Pacer


@pytest.mark.parametrize(("bytes_per_s", "round_trip_s"), [(1200, 2.4), (8000, 0.02), (8000, 2.4), (1e6, 0.6)])
@pytest.mark.parametrize("guess", [0, 1e7])
def test_the_window_fills_the_link_and_keeps_its_queue_short(bytes_per_s, round_trip_s, guess):
    pacer, receipts, now_s, free_s, sent, queues_s = Pacer(500, guess), deque(), 0.0, 0.0, 0, []
    while now_s < 600:
        while pacer.has_room:
            size = max(600, pacer.bytes_per_s / 4) if sent else 100
            free_s = max(free_s, now_s) + size / bytes_per_s
            pacer.sent(size, now_s)
            receipts.append(free_s + round_trip_s)
            sent += size
            queues_s.append(free_s - now_s)
        pacer.confirmed(1, now_s := receipts.popleft())
    assert sent > 0.9 * 600 * bytes_per_s
    assert max(queues_s[-20:]) < 1.5 + round_trip_s / 2
    assert pacer.bytes_per_s == pytest.approx(bytes_per_s, rel=0.1)


@given(st.lists(st.tuples(st.integers(1, 400), st.booleans()), min_size=1))
def test_a_message_is_whole_whichever_parts_are_lost_with_their_connections(attempts):
    message, cutter, joiner, carried = {"text": "x" * 1000}, Cutter([]), Joiner(), 0
    for size, arrives in [*attempts, (2000, True)]:
        fields, is_last = cutter.next_part(msgpack.packb(message), size)
        if not arrives:
            cutter = Cutter(joiner.unfinished())
            continue
        carried += len(fields[0])
        assert joiner.join(*fields) == (message if is_last else None)
        if is_last:
            break
    assert carried == len(msgpack.packb(message))


def test_parts_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        Joiner().join(b"end", 5, 8, 123)


def test_alerts_go_first_then_the_evidence_asked_for_and_previews_last():
    alerts = [{"seq": number, "id": number, "evidence": f"{number}" * 3000} for number in range(5)]
    store = SimpleNamespace(states=lambda seq, limit: alerts[seq : history.next_seq], last_state=alerts.__getitem__)
    history = History(store, "run", "session", 4)
    stream = Downlink(Opening(v=1, topics=TOPICS, evidence="later", from_seq=0), history, 0.0)
    stream.offer("preview", {}, msgpack.packb({"rows": "x" * 3000}))
    stream.take_receipt(Receipt(n=0, ms=0, ids=[3, 1]), 0.0)
    joiner, arrived, now_s = Joiner(), [], 0.0
    while piece := stream.next_piece(now_s):
        number, kind, *fields = msgpack.unpackb(piece)
        if message := joiner.join(*fields):
            arrived.append((kind, message.get("id")))
        elif history.next_seq == 4:  # In the middle of the first picture.
            history.add("alert", alerts[4], msgpack.packb(alerts[4]), now_s, True)
        stream.take_receipt(Receipt(n=number + 1, ms=0), now_s := now_s + len(piece) / 1000)
    assert arrived[1:] == [*(("compact", n) for n in range(5)), ("fetched", 3), ("fetched", 1), ("preview", None)]


def test_patience_follows_the_link_and_tries_both_short_and_long_waits():
    patience = Patience(5.0)
    patience.handshake_s = 0.01
    assert patience.limit_s() == 5
    patience.handshake_s = 4.8
    assert patience.limit_s() == 9.6
    patience.waited(12.5)
    assert patience.limit_s() == 25
    for _ in range(300):
        patience.waited(1.0)
    limits_s = [patience.ran_out() or patience.limit_s() for _ in range(4)]
    assert limits_s == pytest.approx([28.8, 9.6, 57.6, 9.6])


def test_a_status_is_dated_although_the_clocks_disagree():
    echoed, stamped = Dating(), Dating()
    assert echoed.by_echo(100.0, 102.4) == pytest.approx(101.2)
    assert echoed.by_echo(101.0, 150.0) == pytest.approx(102.2)
    assert stamped.by_stamp(9000.0, 150.0, first_heard_s=100.0) == 101
    assert stamped.by_stamp(9060.0, 160.5, first_heard_s=100.0) == 160.5
    assert stamped.by_stamp(9061.0, 211.5, first_heard_s=100.0) == pytest.approx(161.5, abs=0.1)


def test_a_new_status_is_not_a_new_picture_while_earlier_alerts_wait():
    lag = Lag()
    for made_s, next_seq in (10, 0), (11, 5), (12, 9):
        lag.reported(made_s, next_seq)
    assert [lag.freshness(13, next_seq, 0, 13)[:2] for next_seq in (4, 5, 9)] == [(1, 3), (1, 2), (1, 1)]
