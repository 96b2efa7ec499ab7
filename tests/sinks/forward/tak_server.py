"""A stand-in for a TAK server on loopback, which reads slowly and talks all the while."""

import contextlib
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

_TURN_S = 0.02


class TakServer:
    """`ids` has the alert of every event read. Like a real one, it drops a client as soon as it cannot write to it."""

    def __init__(self, bytes_per_s, tls=None, closes=True, talks_every_s=0.0):
        self.ids = []
        self._bytes_per_turn, self._tls, self._closes = round(bytes_per_s * _TURN_S), tls, closes
        self._talks_every_s = talks_every_s
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_TURN_S)
        self.url = f"{'tls' if tls else 'tcp'}://127.0.0.1:{self._listener.getsockname()[1]}"
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(16)
        self._pool.submit(self._answer)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._pool.shutdown()
        self._listener.close()

    def _answer(self):
        while not self._stopping.is_set():
            with contextlib.suppress(TimeoutError):
                self._pool.submit(self._serve, self._listener.accept()[0])

    def _serve(self, connection):
        connection.settimeout(10)
        with self._tls.wrap_socket(connection, server_side=True) if self._tls else connection as client:
            client.settimeout(_TURN_S)
            unread, talked_s = b"", 0.0
            while not self._stopping.is_set():
                time.sleep(_TURN_S)
                with contextlib.suppress(TimeoutError):
                    if time.monotonic() > talked_s + self._talks_every_s:
                        talked_s = time.monotonic()
                        client.sendall(b"<event/>")
                    more = client.recv(self._bytes_per_turn)
                    if not more and self._closes:
                        return
                    *events, unread = (unread + more).split(b"</event>")
                    self.ids += [int(re.search(rb'uid="[^"]*\.(\d+)"', event)[1]) for event in events]
