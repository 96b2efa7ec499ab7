"""Where alerts are forwarded to, and how."""

import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

from sinks.exports.cot import STALE_S
from sinks.messages import Message
from stream.errors import SwathwatchError

PATIENCE_S = 10.0
_PORTS = {"udp": None, "tcp": None, "tls": None, "mqtt": 1883, "mqtts": 8883}
_FORMS = "udp://HOST:PORT, tcp://HOST:PORT, tls://HOST:PORT, mqtt://HOST/PREFIX or mqtts://HOST/PREFIX"


@dataclass(frozen=True)
class Destination:
    url: str
    scheme: str
    host: str
    port: int
    user: str | None
    prefix: str

    @classmethod
    def parse(cls, url: str) -> "Destination":
        try:
            parts = urlsplit(url, allow_fragments=False)
            if parts.password is not None:
                raise SwathwatchError("other users can read a password in --to: put it in SWATHWATCH_MQTT_PASSWORD")
            scheme = {"ssl": "tls"}.get(parts.scheme, parts.scheme)
            port = _PORTS[scheme] if parts.port is None else parts.port
            host, prefix = (parts.hostname or "").encode("idna").decode(), unquote(parts.path).strip("/")
            if not host or not port or parts.query or (_PORTS[scheme] is None and (prefix or parts.username)):
                raise ValueError(url)
        except (KeyError, ValueError):
            raise SwathwatchError(f"{url!r} is not a destination: write it like {_FORMS}") from None
        if set(prefix) & set("+#") or prefix.startswith("$") or not prefix.isprintable():
            raise SwathwatchError(f"{prefix!r} cannot begin an MQTT topic: leave out +, # and a first $")
        return cls(url, scheme, host, port, parts.username and unquote(parts.username), prefix or "swathwatch")

    @property
    def encrypted(self) -> bool:
        return self.scheme in ("tls", "mqtts")


@dataclass(frozen=True)
class Options:
    """`tls` is for the destinations that are encrypted. `password` is for an MQTT user.

    `source` names the feed, so that forwarders of different processors are different clients of a broker.
    """

    compact: bool = False
    alerts_per_s: float = 100.0
    stale_s: float = STALE_S
    tls: ssl.SSLContext | None = None
    password: str | None = None
    source: str = ""


class Unconfirmed(TimeoutError):
    """The far end is reached, but does not show that it has what was sent."""


class Link(Protocol):
    """One kind of connection. Any method but `close` may raise OSError, after which the link is closed."""

    def open(self) -> None: ...

    def accepts(self, alert: Message) -> bool:
        """Whether this kind of link can express the alert. It is called from another thread."""

    def has_room(self) -> bool:
        """Whether another alert may be sent now."""

    def send(self, alert: Message) -> None: ...

    def tend(self, status: Message, is_idle: bool, is_finishing: bool) -> bool:
        """Keep the connection alive, and return whether all that was sent has arrived, as far as can be known.

        `is_idle` says that no alert is waiting, and `is_finishing` that no more will come.
        """

    def close(self) -> list[Message]:
        """Return the alerts that the next connection should send again."""


class _Context(ssl.SSLContext):
    """Checks a server by `server_name`, if that is set, whatever address a library says that it dialled."""

    server_name: str | None = None

    def wrap_socket(self, sock: socket.socket, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        if self.server_name:
            options["server_hostname"] = self.server_name
        return super().wrap_socket(sock, *arguments, **options)


def tls_context(
    ca: Path | None, cert: Path | None, key: Path | None, key_password: str, server_name: str | None = None
) -> ssl.SSLContext:
    """It always checks the server: against `ca`, or else the system's authorities."""
    if key and not cert:
        raise SwathwatchError("--key needs its certificate: give --cert")
    context = _Context(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags, context.server_name = ssl.create_default_context().verify_flags, server_name
    try:
        if server_name is not None:
            context.wrap_bio(ssl.MemoryBIO(), ssl.MemoryBIO(), server_hostname=server_name)
    except (ValueError, TypeError):
        raise SwathwatchError(f"--server-name {server_name!r} is not a host name") from None
    try:
        if ca:
            context.load_verify_locations(ca)
        else:
            context.load_default_certs()
    except OSError as error:
        raise SwathwatchError(f"--ca {ca} is not a PEM certificate: {error.strerror}") from None
    try:
        if cert:
            context.load_cert_chain(cert, key, key_password)
    except OSError as error:
        raise SwathwatchError(
            f"cannot use --cert {cert}: {error.strerror}. It and its key must be PEM; "
            "put a key's password in SWATHWATCH_KEY_PASSWORD"
        ) from None
    return context
