"""A radio link on loopback: a TCP relay with a speed, a delay, cuts, silent stalls and lost packets."""

import asyncio
import contextlib
import ctypes
import socket
import struct
import threading
import time
from urllib.parse import urlsplit

_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27
_DROP_EVERY_PACKET = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
_BURST_S = 0.02


class Radio:
    """Connect to `url` in place of `target`. Each direction carries `bits_per_s`, shared by all connections.

    With `cuts` = (length_s, period_s), the link is cut for the end of every period. With `stalls`, it stalls instead.
    `carried` counts the bytes of both directions, including those that a cut then lost.
    """

    def __init__(self, target, bits_per_s=1e10, round_trip_s=0.0, cuts=None, stalls=None):
        self.bits_per_s, self.round_trip_s = bits_per_s, round_trip_s
        self.carried = self.connections = 0
        self._target = urlsplit(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.url = f"{self._target.scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self._calls, self._lingering, self._free_s = {}, set(), {"out": 0.0, "back": 0.0}
        self._is_cut, self._flowing = False, asyncio.Event()
        self._flowing.set()
        self._loop = asyncio.new_event_loop()
        self._tasks = [self._loop.create_task(self._answer())]
        for schedule, interrupt in (cuts, self._cut), (stalls, self._stall):
            self._tasks += [self._loop.create_task(self._repeat(interrupt, *schedule))] if schedule else []
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def cut(self):
        """Reset every connection, and each new one until `restore`."""
        self._do(self._cut)

    def stall(self):
        """Carry nothing until `restore`, and tell neither end."""
        self._do(self._stall)

    def forget(self, tell_caller=False):
        """Never carry the present connections again, and leave their far ends open. New connections work."""

        def forget():
            for task, (near, far) in self._calls.items():
                self._lingering |= {far} if tell_caller else {near, far}
                task.cancel()

        self._do(forget)

    def close_forgotten(self):
        for end in self._lingering:
            end.close()

    @contextlib.contextmanager
    def dropping_packets(self):
        """The kernel drops whatever callers send, so that their TCP retransmits and backs off. Linux only."""
        ends = [self._listener, *(near for near, _ in list(self._calls.values()))]
        for end in ends:
            program = struct.pack("HP", 1, ctypes.addressof(_DROP_EVERY_PACKET))
            end.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        yield
        for end in ends:
            with contextlib.suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)

    def restore(self):
        self._do(self._restore)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        async def end():
            tasks = [*self._tasks, *self._calls]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._listener.close()
        self.close_forgotten()

    def _do(self, action):
        async def act():
            action()

        asyncio.run_coroutine_threadsafe(act(), self._loop).result()

    def _cut(self):
        self._is_cut = True
        for task in self._calls:
            task.cancel()

    def _stall(self):
        self._flowing.clear()

    def _restore(self):
        self._is_cut = False
        self._flowing.set()

    async def _repeat(self, interrupt, length_s, period_s):
        while True:
            await asyncio.sleep(period_s - length_s)
            interrupt()
            await asyncio.sleep(length_s)
            self._restore()

    async def _answer(self):
        while True:
            near, _ = await self._loop.sock_accept(self._listener)
            if self._is_cut:
                _reset(near)
                continue
            self.connections += 1
            ends = near, socket.socket()
            task = asyncio.create_task(self._relay(*ends))
            self._calls[task] = ends
            task.add_done_callback(self._hang_up)

    def _hang_up(self, task):
        orderly = not task.cancelled() and task.exception() is None
        for end in set(self._calls.pop(task)) - self._lingering:
            (socket.socket.close if orderly else _reset)(end)

    async def _relay(self, near, far):
        for end in near, far:
            end.setblocking(False)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.sleep(self.round_trip_s)  # TCP's own handshake.
        await self._loop.sock_connect(far, ("127.0.0.1", self._target.port))
        async with asyncio.TaskGroup() as group:
            for source, sink, direction in (near, far, "out"), (far, near, "back"):
                in_the_air = asyncio.Queue(maxsize=2 + round(self.round_trip_s / _BURST_S))
                group.create_task(self._transmit(source, in_the_air, direction))
                group.create_task(self._deliver(in_the_air, sink))

    async def _transmit(self, source, in_the_air, direction):
        burst = True
        while burst:
            burst = await self._loop.sock_recv(source, max(1, min(1 << 16, int(self.bits_per_s / 8 * _BURST_S))))
            await self._flowing.wait()
            # A sleep that overran is made up for, so that the speed holds on a busy computer.
            begins_s = max(self._free_s[direction], time.monotonic() - _BURST_S / 4)
            self._free_s[direction] = sent_s = begins_s + 8 * len(burst) / self.bits_per_s
            await asyncio.sleep(sent_s - time.monotonic())
            self.carried += len(burst)
            await in_the_air.put((sent_s + self.round_trip_s / 2, burst))

    async def _deliver(self, in_the_air, sink):
        while True:
            due_s, burst = await in_the_air.get()
            await asyncio.sleep(due_s - time.monotonic())
            await self._flowing.wait()
            if not burst:
                return sink.shutdown(socket.SHUT_WR)
            await self._loop.sock_sendall(sink, burst)


def _reset(end):
    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    end.close()
