"""Tells systemd that the processor is ready and alive, when it runs as a `Type=notify` service."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
        link.setblocking(False)
        link.sendto(state.encode(), f"\0{address[1:]}" if address.startswith("@") else address)
