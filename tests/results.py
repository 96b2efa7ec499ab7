"""Made-up engine results, and a feed to publish them on, for tests of the sinks."""

import contextlib
import time

import numpy as np
import zmq

from sinks.feed.publisher import Publisher, prepare_socket
from sinks.output import Output
from stream.records import GROUND_KNOTS, Alert, Evidence, Flight, Place, Preview, ScoredLine

PATIENCE_S = 120
FLIGHT = Flight("north", 8, 3, (450.0, 550.0, 650.0))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found


def alert(id, line=0, revision=0, received_s=None, evidence=True):
    picture = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)
    spectrum = np.array([1234.5678, np.nan, 0.25], np.float32)
    return Alert(
        *(id, revision, FLIGHT.name, line, 3, 9 + revision, 40.0, 7.5, "arrival", line, line + 2, 2, 4, 1.5, 2.5, 17),
        received_s=time.monotonic() if received_s is None else received_s,
        place=Place(-89.5, 44.1, float("nan"), 3.0),
        evidence=Evidence(picture, 255 - picture, (line, 1), spectrum, 2 * spectrum) if evidence else None,
    )


def scored(number, alerts=(), degraded=False, scores=None):
    """Its scores are the line's number, its threshold is 100, and every second line has a preview."""
    row = np.full((4, 3), number % 256, np.uint8)
    return ScoredLine(
        number,
        np.full(FLIGHT.samples, number, np.float32) if scores is None else np.asarray(scores, np.float32),
        100.0,
        list(alerts),
        degraded,
        "locked",
        ground=np.full((GROUND_KNOTS, 2), number / 1000),
        preview=None if number % 2 else Preview(2, row, row // 2),
    )


def deliver(output, lines):
    for line in lines:
        output.received(line.number)
        output.scored([line])


@contextlib.contextmanager
def live_output(folder, endpoint="tcp://127.0.0.1:*", settings=None):
    """Yields a live `Output` that is publishing its status, and its endpoint."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = 1000
        prepare_socket(socket)
        socket.bind(endpoint)
        bound = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        output = Output(folder, settings or {}, Publisher(socket))
        output.announcer.report(lambda: {"problems": output.problems()})
        try:
            yield output, bound
        finally:
            output.close()
