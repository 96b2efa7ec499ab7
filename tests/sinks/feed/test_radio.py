"""The feed over a thin, broken link. These links are scaled up to take seconds: the soak script has the real ones."""

import contextlib
import json
import time

import msgpack
import pytest
import zmq

import swathwatch as api
from sinks.folder.reader import RunFolder
from sinks.messages import without_evidence
from tests.flying import json_lines, swathwatch
from tests.radio import Radio
from tests.results import PATIENCE_S, live_output, wait_until
from tests.sinks.sightings import publish_sightings


@pytest.fixture
def processor(tmp_path):
    with live_output(tmp_path) as (output, endpoint):
        yield output, endpoint, lambda: list(RunFolder(tmp_path).states())


def take(subscriber, count):
    return [subscriber.receive(PATIENCE_S)[1] for _ in range(count)]


def test_each_reconnection_goes_on_where_the_last_ended(processor):
    output, endpoint, journal = processor
    publish_sightings(output, 20)
    with Radio(endpoint, 1_600_000, cuts=(0.2, 1.0)) as radio, api.Subscriber(radio.url) as subscriber:
        got = take(subscriber, 10)
        size = publish_sightings(output, 20)
        assert got + take(subscriber, 30) == journal()
        assert subscriber.receive(0.1) is None
        assert radio.connections > 2
        assert radio.carried < 1.2 * size


def test_an_alert_that_takes_longer_than_any_connection_lasts_still_arrives(processor):
    output, endpoint, journal = processor
    size = publish_sightings(output, 1)
    with Radio(endpoint, 96_000, cuts=(0.1, 0.8)) as radio, api.Subscriber(radio.url) as subscriber:
        assert take(subscriber, 1) == journal()
        assert radio.connections > 1
        assert radio.carried < 2 * size


@pytest.mark.parametrize(
    ("link", "least_s"), [({"bits_per_s": 56_000}, 2.0), ({"round_trip_s": 0.4}, 0.2)], ids=["thin", "far"]
)
def test_a_link_that_is_slower_than_the_least_patience_is_not_redialled(processor, monkeypatch, link, least_s):
    monkeypatch.setattr("sinks.feed.subscriber.SILENCE_BEFORE_REDIAL_S", least_s)
    output, endpoint, journal = processor
    publish_sightings(output, 1)
    with Radio(endpoint, **link) as radio, api.Subscriber(radio.url) as subscriber:
        assert (take(subscriber, 1), radio.connections) == (journal(), 1)


def test_after_a_silent_loss_of_the_connection_the_flights_end_is_not_missed(processor, monkeypatch):
    monkeypatch.setattr("sinks.feed.subscriber.SILENCE_BEFORE_REDIAL_S", 1.0)
    output, endpoint, _ = processor
    with Radio(endpoint) as radio, api.Subscriber(radio.url, topics=("alert", "end", "loss")) as subscriber:
        publish_sightings(output, 1)
        take(subscriber, 1)
        radio.forget()
        publish_sightings(output, 2)
        output.missing(3, 5)
        output.close_flight("end")
        assert [subscriber.receive(PATIENCE_S)[0] for _ in range(4)] == ["alert", "alert", "loss", "end"]
        radio.cut()
        radio.restore()
        assert subscriber.receive(0.6) is None


def test_compact_alerts_leave_their_evidence_until_it_is_fetched(processor):
    output, endpoint, journal = processor
    output.announcer.report(lambda: {"state": "flying", "problems": {}, "stage_ms": {"score": 1.0}})
    publish_sightings(output, 20)
    with Radio(endpoint) as radio, api.Subscriber(radio.url, topics=("alert", "status"), compact=True) as subscriber:
        heard = {"alert": [], "status": []}
        while len(heard["alert"]) < 20 or not heard["status"]:
            topic, message = subscriber.receive(PATIENCE_S)
            heard[topic].append(message)
        assert heard["alert"] == [without_evidence(alert) for alert in journal()]
        assert (heard["status"][0]["state"], "stage_ms" in heard["status"][0]) == ("flying", False)
        assert radio.carried < len(msgpack.packb(journal()[0]))
        assert [subscriber.fetch(number, timeout_s=PATIENCE_S) for number in (7, 7)] == [journal()[7]] * 2
        with pytest.raises(api.SwathwatchError, match="has no alert 20"):
            subscriber.fetch(20, timeout_s=PATIENCE_S)
        radio.stall()
        assert subscriber.fetch(8, timeout_s=0.1) is None


def test_with_several_feeds_an_alert_is_fetched_by_its_run(processor, tmp_path_factory):
    output, endpoint, journal = processor
    publish_sightings(output, 1)
    with (
        live_output(tmp_path_factory.mktemp("other")) as (_, other),
        api.Subscriber([other, endpoint], compact=True) as subscriber,
    ):
        (alert,) = take(subscriber, 1)
        assert [subscriber.fetch(0, run=alert["run"], timeout_s=PATIENCE_S)] == journal()
        with pytest.raises(api.SwathwatchError, match="give the `run`"):
            subscriber.fetch(0)


def test_the_command_prints_compact_alerts_and_fetches_whole_ones(processor):
    output, endpoint, journal = processor
    publish_sightings(output, 2)
    compact = swathwatch("subscribe", endpoint, "--compact", "--count=2", timeout=PATIENCE_S).stdout
    assert json_lines(compact) == [without_evidence(alert) for alert in journal()]
    assert json.loads(swathwatch("subscribe", endpoint, "--fetch=1", timeout=PATIENCE_S).stdout) == journal()[1]


def test_a_subscriber_knows_how_far_behind_it_is(processor):
    output, endpoint, _ = processor
    with Radio(endpoint, 64_000) as radio, api.Subscriber(radio.url) as subscriber:
        wait_until(lambda: subscriber.freshness().caught_up)
        publish_sightings(output, 20)
        published_s = time.monotonic()
        wait_until(lambda: subscriber.freshness().age_s < time.monotonic() - published_s - 0.5)
        lag = subscriber.freshness()
        assert lag.behind_s > lag.age_s + 0.5
        assert lag.alerts_waiting > 10
        radio.bits_per_s = 1e9
        take(subscriber, 20)
        assert subscriber.freshness().alerts_waiting == 0
        wait_until(lambda: (lag := subscriber.freshness()).behind_s == lag.age_s)


def test_a_reader_that_is_busy_until_the_processor_has_gone_gets_everything(tmp_path):
    with contextlib.ExitStack() as stack:
        with live_output(tmp_path) as (output, endpoint):
            subscriber = stack.enter_context(api.Subscriber(endpoint, topics=("alert", "end")))
            publish_sightings(output, 1)
            take(subscriber, 1)
            publish_sightings(output, 40)
            output.close_flight("end")
        assert [subscriber.receive(PATIENCE_S)[0] for _ in range(41)] == ["alert"] * 40 + ["end"]


def test_a_reader_that_falls_behind_holds_a_bounded_number_of_messages(processor, monkeypatch):
    monkeypatch.setattr("sinks.feed.follower.MAX_UNREAD_MESSAGES", 5)
    output, endpoint, journal = processor
    publish_sightings(output, 60)
    with api.Subscriber(endpoint) as subscriber:
        wait_until(lambda: subscriber.freshness().alerts_waiting == 55)
        time.sleep(0.2)
        assert subscriber.freshness().alerts_waiting == 55
        assert take(subscriber, 60) == journal()


def test_a_socket_that_takes_every_topic_gets_nobody_elses_alerts(processor):
    output, endpoint, _ = processor
    publish_sightings(output, 3)
    with zmq.Context() as context, context.socket(zmq.SUB) as everything, context.socket(zmq.SUB) as asker:
        everything.rcvtimeo = asker.rcvtimeo = 1000 * PATIENCE_S
        everything.subscribe("")
        everything.connect(endpoint)
        topics = [everything.recv_multipart()[0]]
        asker.subscribe("catchup/0/a")
        asker.connect(endpoint)
        asker.recv_multipart()
        with api.Subscriber(endpoint) as subscriber:
            take(subscriber, 3)
        everything.subscribe("catchup/2/b")
        while topics.count(b"catchup/2/b") < 2:
            topics.append(everything.recv_multipart()[0])
    assert set(topics) - {b"preview"} == {b"status", b"catchup/2/b"}


def test_previews_are_made_only_while_someone_wants_them(processor):
    output, endpoint, _ = processor
    publisher = output.announcer._publisher
    for _ in range(2):
        with api.Subscriber(endpoint, topics=["preview"]):
            wait_until(lambda: publisher.wants_preview)
        wait_until(lambda: not publisher.wants_preview)


def test_malformed_requests_disturb_nobody(processor):
    output, endpoint, journal = processor
    publish_sightings(output, 1)
    requests = [[], {"v": 2}, {"v": 1, "topics": 3}, {"v": 1, "topics": [], "bytes_per_s": float("nan")}, {"n": -1}]
    requests += [{"v": 1, "topics": ["alert"], "bytes_per_s": 1e12}, {"n": 2**62, "ms": 2**63 - 1, "ids": [2**62]}]
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo = 1000 * PATIENCE_S
        socket.connect(endpoint)
        for body in b"", b"\xc1", b"\x81\x90\x00", *map(msgpack.packb, requests):
            socket.subscribe(b"up/0123456789" + body)
        socket.subscribe("down/0123456789")
        while msgpack.unpackb(socket.recv_multipart()[1])[1] != "report":
            pass
        with api.Subscriber(endpoint) as subscriber:
            assert take(subscriber, 1) == journal()
    assert output.announcer.worker.failure is None
