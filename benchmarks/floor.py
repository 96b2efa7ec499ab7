"""The least that any processor must do with a line: receive it from another process, convert it and project it."""

import contextlib
import itertools
import multiprocessing
import os
import statistics
import tempfile
import time

import numpy as np
import zmq
from threadpoolctl import threadpool_limits

from swathwatch.bench.imagery import STRETCH_LINES

COMPONENTS = 16
RATE_SPELLS, SPELL_SECONDS = 9, 0.5
ALERT_BYTES, LINES_PER_ALERT = 16_000, 20


def push_lines(endpoint, samples, bands, rate):
    """With a `rate`, each line follows the time of its sending."""
    lines = np.random.default_rng(0).integers(0, 4096, (STRETCH_LINES, bands, samples), np.uint16)
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.sndhwm, socket.sndtimeo, socket.linger, socket.immediate = 16, 30_000, 0, True
        socket.connect(endpoint)
        socket.poll(30_000, zmq.POLLOUT)
        began_s = time.monotonic()
        for number in itertools.count():
            if rate:
                time.sleep(max(began_s + number / rate - time.monotonic(), 0))
                socket.send(repr(time.monotonic()).encode(), zmq.SNDMORE)
            socket.send(lines[number % len(lines)], copy=False)


@contextlib.contextmanager
def receiving(samples, bands, rate=None):
    """Yields a socket on which lines are arriving, and a function that takes one."""
    basis, converted = np.ones((COMPONENTS, bands), np.float32), np.empty((bands, samples), np.float32)

    def take_line():
        converted[:] = np.frombuffer(socket.recv(copy=False), np.uint16).reshape(bands, samples)
        basis @ converted

    with zmq.Context() as context, context.socket(zmq.PULL) as socket, threadpool_limits(1):
        socket.rcvhwm, socket.rcvtimeo = 32, 60_000
        socket.bind("tcp://127.0.0.1:*")
        arguments = (socket.last_endpoint.decode(), samples, bands, rate)
        sender = multiprocessing.get_context("spawn").Process(target=push_lines, args=arguments, daemon=True)
        sender.start()
        try:
            socket.poll(60_000)
            yield socket, take_line
        finally:
            sender.kill()
            sender.join()


def floor(samples, bands):
    """Lines a second on one thread: the median of several spells, which differ widely on a shared host."""
    rates = []
    with receiving(samples, bands) as (_, take_line):
        for seconds in (0.3, *[SPELL_SECONDS] * RATE_SPELLS):
            began_s, count = time.monotonic(), 0
            while time.monotonic() < began_s + seconds:
                take_line()
                count += 1
            rates.append(count / (time.monotonic() - began_s))
    return statistics.median(rates[1:])


def floor_latencies_ms(samples, bands, rate, seconds, folder):
    """From the sending of a line until an alert's worth of bytes is on disk, with no detector and no subscriber."""
    latencies_ms = []
    with receiving(samples, bands, rate) as (socket, take_line), tempfile.TemporaryFile(dir=folder) as journal:
        for number in range(1, round(rate * seconds)):
            sent_s = float(socket.recv())
            take_line()
            if number % LINES_PER_ALERT == 0:
                os.pwrite(journal.fileno(), bytes(ALERT_BYTES), 0)
                os.fsync(journal.fileno())
                latencies_ms.append(1000 * (time.monotonic() - sent_s))
    return latencies_ms
