import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

import swathwatch
from sensors import wire


@pytest.fixture
def pull():
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.rcvtimeo = 60_000
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def test_a_driver_may_reuse_its_buffer_and_skip_numbers(pull):
    frame = np.zeros((300, 200), np.uint16)
    with swathwatch.Sender(pull.last_endpoint.decode(), "f", line_rate=np.float32(50)) as sender:
        for number in 0, 1, 5:
            frame[:] = number
            assert sender.send(frame, number=number)
    start, *lines, end = (wire.decode(pull.recv_multipart()) for _ in range(5))
    assert (start, end) == (wire.Start("f", line_rate=50.0), wire.End("f", 6))
    assert [(line.number, line.samples, line.values.max()) for line in lines] == [(n, 300, n) for n in (0, 1, 5)]


def test_without_a_processor_lines_are_dropped_and_closing_returns(tmp_path):
    with swathwatch.Sender(f"ipc://{tmp_path}/x", queue_lines=4) as sender:
        fitted = [sender.send(np.ones((2, 2))) for _ in range(10)]
    assert (fitted, sender.lines_dropped) == ([True] * 3 + [False] * 7, 7)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (np.ones(3), {}, "2-D"),
        (np.ones((4, 3), complex), {}, "real numbers"),
        (np.ones((3, 4)), {}, "check the layout"),
        (np.ones((4, 3)), {"positions": np.ones((2, 4))}, r"\(4, 2\)"),
        (np.ones((4, 3)), {"nav": {"lon": 1}}, "nav needs lat"),
        (np.ones((4, 3)), {"number": -1}, "number"),
    ],
)
def test_what_a_processor_would_reject_is_an_error_at_the_sender(pull, values, options, words):
    sender = swathwatch.Sender(pull.last_endpoint.decode(), wavelengths_nm=[1, 2, 3])
    with sender, pytest.raises(swathwatch.SwathwatchError, match=words):
        sender.send(values, **options)


def test_the_last_lines_reach_a_slow_processor_over_ipc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def send():
        with swathwatch.Sender("ipc://lines", wait_s=60) as sender:
            for _ in range(40):
                sender.send(np.ones((100, 20)))

    with zmq.Context() as context, context.socket(zmq.PULL) as socket, ThreadPoolExecutor(1) as pool:
        socket.rcvhwm, socket.rcvtimeo = 2, 30_000
        socket.bind("ipc://lines")
        pool.submit(send)
        for _ in range(42):
            time.sleep(0.005)
            last = wire.decode(socket.recv_multipart())
    assert last.lines == 40
