import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
import takproto

from sinks.feed.subscriber import Subscriber
from sinks.forward.destination import Destination, Options, tls_context
from sinks.forward.relay import TOPICS, Relay
from sinks.verdicts import VerdictStore
from tests.flying import swathwatch
from tests.results import PATIENCE_S, live_output, wait_until
from tests.sinks.field import Leg, fly, settings_for, visit
from tests.sinks.survey import Survey

SURVEY = Survey()


def parsed(event):
    return takproto.parse_proto(takproto.xml2proto(event.decode())).cotEvent


def ids(events):
    return {int(event.uid.rpartition(".")[2]) for event in events}


def read_events(connection, count):
    connection.settimeout(PATIENCE_S)
    stream = b""
    while stream.count(b"</event>") < count:
        stream += (more := connection.recv(4096))
        assert more, "the forwarder hung up"
    return [parsed(event + b"</event>") for event in stream.split(b"</event>")[:-1]]


def bound(kind):
    """A TCP socket refuses connections until it listens."""
    receiver = socket.socket(type=kind)
    receiver.bind(("127.0.0.1", 0))
    receiver.settimeout(PATIENCE_S)
    return receiver


def url(scheme, receiver):
    return f"{scheme}://127.0.0.1:{receiver.getsockname()[1]}"


def test_a_dead_destination_holds_up_no_other_and_catches_up(processor, forwarding, caplog):
    with bound(socket.SOCK_STREAM) as server, bound(socket.SOCK_DGRAM) as radio:
        SURVEY.fly_whole(processor[0])
        with forwarding(url("tcp", server), url("udp", radio)):
            events = [parsed(radio.recv(65536)) for _ in range(3)]
            assert ids(events) == {0, 1, 2}
            assert {event.opex for event in events} == {"s"}
            wait_until(lambda: "refused" in caplog.text)
            server.listen()
            with server.accept()[0] as connection:
                assert ids(read_events(connection, 3)) == {0, 1, 2}


def test_a_server_that_restarts_gets_every_marker_again(processor, forwarding):
    output = processor[0]
    with bound(socket.SOCK_STREAM) as server, forwarding(url("tcp", server)):
        server.listen()
        output.open_flight(SURVEY.flight, simulated=False)
        SURVEY.fly(output, range(130))
        with server.accept()[0] as connection:
            connection.sendall(b"<event/>" * 100_000)  # The other clients' chatter.
            assert ids(read_events(connection, 2)) == {0, 1}
        SURVEY.fly(output, range(130, 300))
        with server.accept()[0] as connection:
            assert ids(read_events(connection, 3)) == {0, 1, 2}


@pytest.fixture
def tls_server(certificates):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates["client"][0])
    context.load_cert_chain(*certificates["server"])
    context.verify_mode = ssl.CERT_REQUIRED
    with bound(socket.SOCK_STREAM) as server:
        server.listen()
        yield url("tls", server), lambda: context.wrap_socket(server.accept()[0], server_side=True)


def test_tls_with_a_client_certificate(processor, forwarding, certificates, tls_server):
    address, accept = tls_server
    SURVEY.fly_whole(processor[0])
    with forwarding(address, tls=tls_context(certificates["server"][0], *certificates["client"], "")), accept() as link:
        assert ids(read_events(link, 3)) == {0, 1, 2}


def test_a_server_that_cannot_prove_itself_gets_nothing(processor, forwarding, certificates, tls_server, caplog):
    address, accept = tls_server
    SURVEY.fly_whole(processor[0])
    with forwarding(address, tls=tls_context(certificates["stranger"][0], *certificates["client"], "")):
        with pytest.raises(OSError, match=r"(?i)unknown.ca|reset"):
            accept()
        wait_until(lambda: "certificate verify failed" in caplog.text)


def test_alerts_without_a_place_are_reported(processor, forwarding, caplog):
    Survey(located=False).fly_whole(processor[0])
    with bound(socket.SOCK_DGRAM) as radio, forwarding(url("udp", radio)):
        wait_until(lambda: "without a position" in caplog.text)
    assert caplog.text.count("without a position") == 1


def test_the_command_filters_and_ends_with_the_flight(processor):
    output, endpoint = processor
    output.open_flight(SURVEY.flight, simulated=True)
    SURVEY.fly(output, range(300))
    with bound(socket.SOCK_DGRAM) as radio, ThreadPoolExecutor(1) as pool:
        flags = ("--to", url("udp", radio), "--once", "--min-significance", 7, "--stale", 60)
        running = pool.submit(swathwatch, "forward", endpoint, *flags, timeout=PATIENCE_S)
        events = [parsed(radio.recv(65536)) for _ in range(2)]
        output.close_flight("end")
        assert "not delivered" not in running.result().stderr
    assert ids(events) == {1, 2}
    assert events[0].staleTime - events[0].sendTime == pytest.approx(60_000, abs=1)


def test_an_object_is_one_marker_and_a_dismissed_one_is_not_sent_again(tmp_path):
    site, twin, dismissed = tmp_path / "site", (100, 30), (50, 5)
    first = visit(tmp_path / "first", Leg(0, (dismissed,)), site=site)
    VerdictStore(first.path / "verdicts.db").record(first.run, 0, "dismissed")
    with (
        live_output(tmp_path / "second", settings=settings_for(site)) as (output, endpoint),
        bound(socket.SOCK_DGRAM) as radio,
    ):
        output.announcer.report(lambda: {"state": "flying", "problems": {}})
        with Subscriber(endpoint, topics=TOPICS) as feed, ThreadPoolExecutor(1) as pool:
            relay = Relay(feed)
            running = pool.submit(relay.run, [Destination.parse(url("udp", radio))], Options())
            try:
                fly(output, Leg(0, (dismissed, twin)), Leg(20, (twin,), southward=True), day=1)
                events = [radio.recv(65536), radio.recv(65536)]
            finally:
                relay.stop.set()
                running.result()
    assert [parsed(event).uid for event in events] == [f"swathwatch.{next(first.alerts())['site']}.1"] * 2
    assert b"seen in 2 of 2 looks" in events[1]
