"""The line socket over a link that fails, and under messages that never end."""

import socket as plain
import sys
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
import zmq

import swathwatch
from sensors import wire
from sensors.link.backlog import Backlog
from sensors.link.oversize import MAX_MESSAGE_BYTES, OversizeGuard
from sensors.link.receiver import Receiver, prepare_socket
from tests.radio import Radio
from tests.results import PATIENCE_S, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux describes its connections")
LINE = np.ones((100, 20), np.uint16)
# ZeroMQ's own greeting, so that a test can send frames without first holding the whole message itself.
GREETING = (
    b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0") + b"\x04\x1a\x05READY\x0bSocket-Type\0\0\0\x04PUSH"
)


@pytest.fixture
def listening():
    """A receiver's endpoint, its backlog and its rejections."""
    with zmq.Context() as context, context.socket(zmq.PULL) as socket, ExitStack() as stack:
        prepare_socket(socket)
        guard = stack.enter_context(closing(OversizeGuard(socket)))
        socket.bind("tcp://127.0.0.1:*")
        endpoint, backlog, rejections = socket.last_endpoint.decode(), Backlog(1 << 20, sheds=False), []
        stack.callback(Receiver(socket, backlog, rejections.append, lambda _: None, False, guard).stop)
        yield endpoint, backlog, rejections


def send_until_one_arrives(sender, backlog, from_number):
    def arrived():
        sender.send(LINE)
        return any(getattr(each, "number", -1) >= from_number for each in iter(lambda: backlog.take(0), None))

    wait_until(arrived)


def test_a_connection_that_drops_every_packet_is_replaced_and_not_waited_for(listening, monkeypatch):
    monkeypatch.setattr("sensors.link.outage.DEAD_AFTER_S", 0.3)
    endpoint, backlog, _ = listening
    with Radio(endpoint) as radio, swathwatch.Sender(radio.url) as sender:
        send_until_one_arrives(sender, backlog, 0)
        with radio.dropping_packets():
            for _ in range(50):
                sender.send(LINE)
                time.sleep(0.05)
            sender.send(LINE, number=10_000)
        send_until_one_arrives(sender, backlog, 10_000)
        assert radio.connections == 2


@pytest.mark.parametrize("hindrance", ["a processor that waits", "an outage that the sender will wait out"])
def test_a_sender_that_is_only_held_up_loses_nothing(listening, monkeypatch, hindrance):
    monkeypatch.setattr("sensors.link.outage.DEAD_AFTER_S", 0.1)
    endpoint, backlog, _ = listening
    is_outage, line = "outage" in hindrance, np.ones((500, 200), np.uint16)
    with Radio(endpoint) as radio, swathwatch.Sender(radio.url, wait_s=60 * is_outage, queue_lines=400) as sender:
        assert sender.send(line)
        assert isinstance(backlog.take(PATIENCE_S), wire.Start)
        with radio.dropping_packets() if is_outage else ExitStack():
            for _ in range(200):
                assert sender.send(line)
                time.sleep(0.008)
        assert [backlog.take(PATIENCE_S).number for _ in range(201)] == list(range(201))
        assert radio.connections == 1


@pytest.mark.parametrize(
    ("frames", "most_bytes"),
    [(b"\x03" + (1 << 20).to_bytes(8) + bytes(1 << 20), 2 * MAX_MESSAGE_BYTES), (b"\x01\x00" * (1 << 17), 32 << 20)],
    ids=["large frames", "empty frames"],
)
def test_a_message_without_end_loses_its_connection_and_other_senders_go_on(listening, frames, most_bytes):
    endpoint, backlog, rejections = listening
    with (
        swathwatch.Sender(endpoint) as sender,
        plain.create_connection(("127.0.0.1", int(endpoint.rpartition(":")[2])), PATIENCE_S) as endless,
    ):
        endless.sendall(GREETING)
        wait_until(lambda: b"PULL" in endless.recv(256, plain.MSG_PEEK))
        with pytest.raises(ConnectionError):
            for _ in range(most_bytes // len(frames)):
                endless.sendall(frames)
                time.sleep(0.01)
        assert [each.cause for each in wait_until(lambda: rejections)] == ["limit"]
        send_until_one_arrives(sender, backlog, 0)


def test_the_largest_line_is_let_through_and_a_finished_message_of_many_frames_is_rejected(listening):
    endpoint, backlog, rejections = listening
    largest = wire.Line("f", 0, wire.MAX_SAMPLES, 1024, np.ones((1024, wire.MAX_SAMPLES), np.uint16))
    with Radio(endpoint) as radio, zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.connect(radio.url)
        socket.send_multipart([*wire.encode(wire.End("f", 0)), *[b"x"] * 1000])
        for _ in range(2):
            socket.send_multipart(wire.encode(largest))
            assert backlog.take(PATIENCE_S).values.nbytes == wire.MAX_FRAME_BYTES
    assert [each.cause for each in rejections] == ["frames"]
