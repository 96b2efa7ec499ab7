"""Where the processor may bind."""

import contextlib
import errno
import ipaddress
import socket as plain
from typing import TYPE_CHECKING

from stream.errors import SwathwatchError

if TYPE_CHECKING:
    import zmq

DEFAULT_LINES = "tcp://127.0.0.1:7460"
DEFAULT_ALERTS = "tcp://127.0.0.1:7461"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
_KEEPALIVE_S = 5


def check_exposure(endpoint: str, protected: bool) -> None:
    """Refuse an endpoint that other computers can reach, unless it has keys or the user has accepted the risk."""
    if endpoint.startswith("ipc://") or protected:
        return
    host, _ = _host_and_port(endpoint)
    with contextlib.suppress(ValueError):
        if host == "lo" or ipaddress.ip_address(host).is_loopback:
            return
    raise SwathwatchError(
        f"{endpoint} is open to other computers: give --keys (see `swathwatch keys`), or --allow-unencrypted"
    )


def check_free(endpoint: str) -> None:
    """Fail early on an endpoint that is bound later, without accepting anyone's connection meanwhile."""
    if endpoint.startswith("ipc://"):
        if not hasattr(plain, "AF_UNIX"):
            raise SwathwatchError(f"cannot listen on {endpoint}: this system has no Unix sockets; use tcp://")
        with plain.socket(plain.AF_UNIX) as probe, contextlib.suppress(OSError):
            if probe.connect_ex(endpoint.removeprefix("ipc://")) == 0:  # ZeroMQ would take the path from its owner.
                raise SwathwatchError(f"cannot listen on {endpoint}: address already in use")
        return
    host, port = _host_and_port(endpoint)
    with plain.socket(plain.AF_INET6 if ":" in host else plain.AF_INET) as probe:
        probe.setsockopt(plain.SOL_SOCKET, plain.SO_REUSEADDR, 1)
        try:
            probe.bind(("" if host == "*" else str(ipaddress.ip_address(host)), port))
        except ValueError:
            return  # The name of an interface, which only ZeroMQ understands.
        except OSError as error:
            raise _cannot_listen(endpoint, error.errno, error.strerror or "") from None


def bind(socket: "zmq.Socket[bytes]", endpoint: str) -> str:
    """Return the endpoint with its actual port."""
    import zmq

    socket.ipv6 = "[" in endpoint
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, _KEEPALIVE_S, _KEEPALIVE_S
    try:
        socket.bind(_numeric(endpoint))
    except zmq.ZMQError as error:
        raise _cannot_listen(endpoint, error.errno, zmq.strerror(error.errno or 0)) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _cannot_listen(endpoint: str, number: int | None, reason: str) -> SwathwatchError:
    remedy = " (is another processor running?)" if number == errno.EADDRINUSE else ""
    return SwathwatchError(f"cannot listen on {endpoint}: {reason.lower()}{remedy}")


def _numeric(endpoint: str) -> str:
    return endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:")


def _host_and_port(endpoint: str) -> tuple[str, int]:
    host, _, port = _numeric(endpoint).removeprefix("tcp://").rpartition(":")
    if not endpoint.startswith("tcp://") or not host or not (port == "*" or (port.isdecimal() and int(port) < 2**16)):
        raise SwathwatchError(f"{endpoint!r} is not an endpoint: write it like {DEFAULT_LINES} or ipc:///run/lines")
    return host.strip("[]"), 0 if port == "*" else int(port)
