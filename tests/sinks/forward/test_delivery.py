"""Forwarding one flight ends well only if the far end has all of it."""

import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sinks.feed.subscriber import Subscriber
from sinks.forward.destination import Destination, Options, tls_context
from sinks.forward.relay import TOPICS, Relay
from stream.errors import SwathwatchError
from tests.flying import swathwatch
from tests.radio import Radio
from tests.results import PATIENCE_S, wait_until
from tests.sinks.forward.tak_server import TakServer
from tests.sinks.survey import Survey

HUNDRED = Survey(lines=100, peaks=tuple((line, 3) for line in range(100)))


def forward_once(processor, url, survey=HUNDRED):
    with Subscriber(processor[1], topics=TOPICS) as feed:
        survey.fly_whole(processor[0])
        Relay(feed, once=True).run([Destination.parse(url)], Options(alerts_per_s=1000))


def test_a_slow_server_that_talks_has_every_event_before_the_end(processor):
    with TakServer(40_000) as server:
        forward_once(processor, server.url)
        assert sorted(server.ids) == list(range(100))


def test_a_link_that_never_lasts_for_the_whole_flight_delivers_it_in_batches(processor):
    with TakServer(1e6) as server, Radio(server.url, 400_000, cuts=(0.1, 0.7)) as radio:
        forward_once(processor, radio.url)
        assert set(server.ids) == set(range(100))
        assert radio.connections > 3


def test_a_server_that_never_confirms_is_an_error(processor, monkeypatch):
    monkeypatch.setattr("sinks.forward.cot_link.CLOSING_PATIENCE_S", 0.1)
    monkeypatch.setattr("sinks.forward.cot_link.SLOWEST_BYTES_PER_S", 1e9)
    with TakServer(1e6, closes=False) as server, pytest.raises(SwathwatchError, match="not known to have reached"):
        forward_once(processor, server.url, Survey(lines=30))


def test_a_flight_of_which_nothing_can_be_sent_is_an_error(processor):
    with TakServer(1e6) as server, pytest.raises(SwathwatchError, match="no alert has a position"):
        forward_once(processor, server.url, Survey(lines=30, located=False))


def test_the_command_does_not_exit_with_0_when_it_is_stopped_behind_a_stalled_link(processor):
    output, endpoint = processor
    with TakServer(1e6) as server, Radio(server.url) as radio:
        command = [sys.executable, "-m", "swathwatch", "forward", endpoint, "--to", radio.url, "--once"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as forwarder:
            try:
                output.open_flight(HUNDRED.flight, simulated=True)
                HUNDRED.fly(output, range(1))
                wait_until(lambda: server.ids)
                radio.stall()
                HUNDRED.fly(output, range(1, 5))
                output.close_flight("end")
                with pytest.raises(subprocess.TimeoutExpired):
                    forwarder.wait(1.5)
            finally:
                forwarder.terminate()
            assert (forwarder.wait(PATIENCE_S), radio.url in forwarder.stderr.read().splitlines()[-1]) == (1, True)


def test_a_server_is_reached_by_address_and_checked_by_name(processor, forwarding, certificates, caplog):
    (output, endpoint), (certificate, key) = processor, certificates["takserver"]
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    output.open_flight(HUNDRED.flight, simulated=True)
    HUNDRED.fly(output, range(40))
    with TakServer(20_000, context) as server, ThreadPoolExecutor(1) as pool:
        with forwarding(server.url, tls=tls_context(certificate, None, None, "")):
            wait_until(lambda: "--server-name" in caplog.text)
        flags = ("--to", server.url, "--ca", certificate, "--server-name", "takserver", "--once")
        running = pool.submit(swathwatch, "forward", endpoint, *flags, timeout=PATIENCE_S)
        wait_until(lambda: server.ids or running.done())
        output.close_flight("end")
        running.result()
        assert sorted(server.ids) == list(range(40))
