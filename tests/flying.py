"""A real processor, and a sensor and a subscriber that know only the protocol page."""

import contextlib
import json
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import msgpack
import numpy as np
import zmq

from swathwatch.live.launching import Launched
from tests.results import PATIENCE_S

# So generous that a loaded machine sheds nothing, and closes no flight for silence.
UNHURRIED = ("--max-latency-ms=3600000", "--silence-s=3600", "--no-report")


@dataclass(frozen=True)
class Pair:
    """A small flight without positions, on disk and as (lines, samples, bands) arrays."""

    reference: Path
    test: Path
    reference_cube: np.ndarray
    test_cube: np.ndarray
    objects: list


def swathwatch(*arguments, code=0, **options):
    command = [sys.executable, "-m", "swathwatch", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == code, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def line_frames(flight, number, values, **changes):
    header = {"v": 1, "type": "line", "flight": flight, "line": number, "time_ns": time.time_ns(), "layout": "bip"}
    header |= {"samples": values.shape[0], "bands": values.shape[1], "dtype": values.dtype.str}
    return [msgpack.packb(header | changes), values.tobytes()]


class Bystander:
    """Both plain sockets. `heard` has every message so far, by topic."""

    def __init__(self, processor):
        self.processor, self.heard, self._context = processor, defaultdict(list), zmq.Context()
        self.push, self.sub = self._context.socket(zmq.PUSH), self._context.socket(zmq.SUB)
        self.sub.rcvtimeo = self.push.sndtimeo = 1000 * PATIENCE_S
        self.sub.subscribe("")
        self.sub.connect(processor.alerts)
        self.push.connect(processor.lines)

    def send(self, flight, cube, numbers=None):
        for number in range(len(cube)) if numbers is None else numbers:
            self.push.send_multipart(line_frames(flight, number, cube[number]))

    def say(self, type, flight, **fields):
        self.push.send(msgpack.packb({"v": 1, "type": type, "flight": flight} | fields))

    def hear(self, topic, holds=lambda _: True):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            name, body = self.sub.recv_multipart()
            self.heard[name.decode()].append(message := msgpack.unpackb(body))
            if name.decode() == topic and holds(message):
                return message
        raise AssertionError(f"no such {topic} came; the last was {self.heard[topic][-1:]}")

    def fly(self, flight, cube, numbers=None):
        """Send a whole flight, and return its closing message."""
        self.heard.clear()
        self.send(flight, cube, numbers)
        self.say("end", flight, lines=len(cube))
        return self.hear("end", lambda end: end["reason"] == "end")

    def close(self):
        self._context.destroy(linger=0)


@contextlib.contextmanager
def flying(reference, out, *flags, **endpoints):
    """Yields a `Bystander` that has heard the first status of a new processor."""
    with (
        Launched(["--reference", reference, "--out", out, *flags], **endpoints) as processor,
        contextlib.closing(Bystander(processor)) as bystander,
    ):
        bystander.hear("status")
        yield bystander
