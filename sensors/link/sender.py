"""The sensor's end of the line socket."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import zmq
from numpy.typing import ArrayLike

from sensors import wire
from sensors.link.outage import OutageWatch
from sensors.navigation.pose import Pose
from stream.errors import SwathwatchError

MIN_CLOSING_WAIT_S = 1.0
_MORE = int(zmq.SNDMORE)

Secure = Callable[[zmq.Socket[bytes]], None]


class Outlet:
    """A PUSH socket. `wait_s` is how long a message may wait for room in the queue.

    With `immediate`, nothing is queued until a processor is connected.
    """

    def __init__(
        self, endpoint: str, wait_s: float, queue_lines: int, secure: Secure | None = None, immediate: bool = False
    ) -> None:
        self.endpoint = endpoint
        self.wait_s = wait_s
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = socket = self._context.socket(zmq.PUSH)
        socket.sndhwm, socket.sndtimeo, socket.immediate = queue_lines, round(1000 * wait_s), immediate
        socket.ipv6 = "[" in endpoint
        self._unread = None
        self._outage = OutageWatch(socket, wait_s) if endpoint.startswith("tcp://") else None
        if endpoint.startswith("ipc://"):
            from sensors.link.ipc import UnreadBytes  # Not on Windows, where a camera's driver may run.

            self._unread = UnreadBytes(socket)
        try:
            if secure:
                secure(socket)
            socket.connect(endpoint)
        except (zmq.ZMQError, SwathwatchError) as error:
            self.close(0)
            if isinstance(error, SwathwatchError):
                raise
            raise SwathwatchError(
                f"cannot send to {endpoint}: {zmq.strerror(error.errno or 0)} (write it like tcp://127.0.0.1:7460)"
            ) from None

    @property
    def closed(self) -> bool:
        return self._context.closed

    def has_room(self, within_s: float) -> bool:
        return bool(self._socket.poll(round(1000 * within_s), zmq.POLLOUT))

    def send(self, frames: list[Any], copy: bool = True) -> bool:
        """Return False if there was no room. Without `copy`, the frames must never be written to again."""
        if self._outage:
            self._outage.tend()
        try:
            for frame in frames[:-1]:  # `send_multipart` costs as much again.
                self._socket.send(frame, _MORE, copy or type(frame) is bytes)
            self._socket.send(frames[-1], 0, copy)
        except zmq.Again:
            return False
        return True

    def close(self, linger_s: float) -> None:
        if self._unread:
            self._unread.wait_until_read(linger_s)
        if not self.closed:
            self._socket.disable_monitor()  # ZeroMQ's thread would wait for ever to report to a closed monitor.
        self._context.destroy(linger=round(1000 * linger_s))


class Sender:
    """Sends one flight. A line that finds no room is dropped and counted, and the processor sees it as missing."""

    def __init__(self, outlet: Outlet, start: wire.Start, layout: wire.Layout = "bip") -> None:
        self.lines_dropped = 0
        self._outlet = outlet
        self._start = start
        self._layout = layout
        self._started = False
        self._next_number = 0
        self._shape: tuple[int, ...] | None = None

    def send(
        self,
        values: ArrayLike,
        *,
        time_ns: int | None = None,
        positions: ArrayLike | None = None,
        nav: Mapping[str, float] | None = None,
        number: int | None = None,
    ) -> bool:
        """Copy one line into the queue, and return whether it fitted.

        `positions` is (samples, 2) longitude and latitude. `nav` has lon, lat, height_m, roll_deg, pitch_deg and
        heading_deg. `number` defaults to one more than the last, and `time_ns` to now.
        """
        if self._outlet.closed:
            raise SwathwatchError("this sender is closed: make a new one for each flight")
        line = np.asarray(values)
        if line.ndim != 2 or line.shape != (self._shape or line.shape):
            raise SwathwatchError(f"a line must have the shape {self._shape or 'of a 2-D array'}, not {line.shape}")
        by_band = line.T if self._layout == "bip" else line
        wire.check_line(by_band)
        bands, samples = by_band.shape
        if self._start.wavelengths_nm and len(self._start.wavelengths_nm) != bands:
            raise SwathwatchError(
                f"a {self._layout} line of shape {line.shape} has {bands} bands, but there are "
                f"{len(self._start.wavelengths_nm)} wavelengths: check the layout"
            )
        places = None if positions is None else np.asarray(positions, np.float64)
        if places is not None and places.shape != (samples, 2):
            raise SwathwatchError(f"positions must have the shape {(samples, 2)}, not {places.shape}")
        number = self._next_number if number is None else int(number)
        if not 0 <= number < wire.MAX_LINE_NUMBER:
            raise SwathwatchError(f"a line's number must be from 0 to {wire.MAX_LINE_NUMBER - 1}, not {number}")
        pose = None if nav is None else Pose.from_wire({key: _plain(value) for key, value in nav.items()})
        when_ns = time.time_ns() if time_ns is None else int(time_ns)
        message = wire.Line(self._start.flight, number, samples, bands, by_band, when_ns, places, pose)
        message.simulated, message.sent_ns = self._start.simulated, time.monotonic_ns()
        self._shape, self._next_number = line.shape, max(self._next_number, number + 1)
        self._started = self._started or self._outlet.send(wire.encode(self._start))
        sent = self._started and self._outlet.send(wire.encode(message))
        self.lines_dropped += not sent
        return sent

    def close(self) -> None:
        """End the flight. Gives up on a processor that is absent."""
        if self._outlet.closed:
            return
        patience_s = max(self._outlet.wait_s, MIN_CLOSING_WAIT_S)
        ended = self._started and self._outlet.has_room(patience_s)
        if ended:
            self._outlet.send(wire.encode(wire.End(self._start.flight, self._next_number)))
        self._outlet.close(patience_s if ended else 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value
