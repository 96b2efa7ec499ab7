import socket
import sqlite3

import msgpack
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from sinks.feed.ordering import AlertOrder
from sinks.feed.subscriber import Subscriber
from sinks.folder.reader import RunFolder
from stream.errors import SwathwatchError
from tests.results import FLIGHT, PATIENCE_S, alert, deliver, live_output, scored, wait_until


def publish(output, count):
    before = output.announcer.next_seq
    output.open_flight(FLIGHT, simulated=False)
    deliver(output, [scored(number, [alert(before + number, evidence=False)]) for number in range(count)])
    output.close_flight("end")
    wait_until(lambda: output.ledger.totals()["alerts"] == before + count)


def take(subscriber, count):
    return [subscriber.receive(PATIENCE_S)[1] for _ in range(count)]


def test_a_late_joiner_gets_every_alert_once_and_in_order_across_a_restart(tmp_path):
    with live_output(tmp_path) as (output, endpoint):
        publish(output, 450)
        subscriber = Subscriber(endpoint)
        got = take(subscriber, 300)
    with subscriber, live_output(tmp_path, endpoint) as (output, _):
        publish(output, 50)
        got += take(subscriber, 200)
        assert subscriber.receive(0.1) is None
    assert got == list(RunFolder(tmp_path).states())


def test_a_stalled_subscriber_holds_nobody_up_and_later_catches_up(tmp_path):
    with live_output(tmp_path) as (output, endpoint), Subscriber(endpoint, topics=("alert", "status")) as stalled:
        take(stalled, 1)
        for _ in range(8):  # Far more than ZeroMQ and the kernel will hold for it.
            for _ in range(1000):
                output.announcer.announce("status", {"padding": "x" * 4000})
            wait_until(lambda: output.announcer.worker.share_full == 0)
        publish(output, 20)
        with Subscriber(endpoint) as other:
            assert [each["seq"] for each in take(other, 20)] == list(range(20))
        seqs = []
        while len(seqs) < 20:
            topic, message = stalled.receive(PATIENCE_S)
            seqs += [message["seq"]] if topic == "alert" else []
        assert seqs == list(range(20))


def test_feeds_are_merged_and_alerts_that_were_never_stored_are_stepped_over(tmp_path, caplog):
    with live_output(tmp_path / "a") as (one, first), live_output(tmp_path / "b") as (two, second):
        publish(one, 6)
        publish(two, 2)
        with sqlite3.connect(tmp_path / "a" / "alerts.db") as database:
            database.execute("DELETE FROM alerts WHERE seq IN (1, 2)")
        database.close()
        with Subscriber([first, second]) as subscriber:
            got = take(subscriber, 6)
    assert [each["seq"] for each in got if each["run"] == one.claim.journal.run] == [0, 3, 4, 5]
    assert "alerts 1 to 2 were never stored" in caplog.text


def test_catch_up_works_as_the_protocol_page_says(tmp_path):
    with live_output(tmp_path) as (output, endpoint), zmq.Context() as context, context.socket(zmq.SUB) as socket:
        publish(output, 5)
        socket.rcvtimeo = PATIENCE_S * 1000
        socket.connect(endpoint)
        for junk in "catchup/", "catchup/x/y", "catchup/-1/a":
            socket.subscribe(junk + "!")
        socket.subscribe("catchup/3/9f3a61c2")
        *alerts, last = (msgpack.unpackb(socket.recv_multipart()[1]) for _ in range(3))
    assert ([each["seq"] for each in alerts], last["seqs"], last["until_seq"]) == ([3, 4], [3, 4], 5)


def test_bad_arguments_are_named():
    with pytest.raises(SwathwatchError, match="cannot connect to 7461"):
        Subscriber("7461")
    with pytest.raises(SwathwatchError, match="no topic 'alerts'"):
        Subscriber([], topics=["alerts"])


def status(next_seq, session="s", session_seq=0, run="r"):
    return {"run": run, "next_seq": next_seq, "session": session, "session_seq": session_seq}


@given(st.permutations([*range(12), *range(0, 12, 3)]))
def test_any_order_of_arrival_gives_each_alert_once_and_then_the_end(seqs):
    order = AlertOrder(0)
    order.on_end({"run": "r", "next_seq": 12})
    for seq in seqs:
        assert order.behind or order.next_seq == 12
        order.on_alert({"run": "r", "seq": seq})
    assert [message.get("seq", topic) for topic, message in order.ready] == [*range(12), "end"]


def test_a_new_run_or_reissued_numbers_rewind_the_subscriber():
    order = AlertOrder(None)
    order.on_status(status(10))
    assert (order.next_seq, order.behind) == (10, False)
    order.on_status(status(9, session="after a full disk", session_seq=7))
    assert (order.next_seq, order.behind) == (7, True)
    order.on_status(status(2, run="another folder"))
    assert (order.next_seq, order.behind) == (0, True)


def test_a_page_that_lost_a_message_is_not_taken_for_a_hole():
    order = AlertOrder(0)
    order.on_alert({"run": "r", "seq": 1}, live=False)
    order.on_page_end({"run": "r", "from_seq": 0, "until_seq": 2, "next_seq": 2, "seqs": [0, 1]})
    assert (order.next_seq, order.behind, list(order.ready)) == (0, True, [])


def test_an_endpoint_with_no_feed_is_reported_once(monkeypatch, caplog):
    monkeypatch.setattr("sinks.feed.subscriber.SILENCE_BEFORE_REDIAL_S", 0)
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        Subscriber(f"tcp://127.0.0.1:{mute.getsockname()[1]}") as feed,
    ):
        assert [feed.receive(0.01) for _ in range(3)] == [None] * 3
    assert caplog.text.count("nothing heard from") == 1
