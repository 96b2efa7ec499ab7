"""Who may use the console. A browser on this computer also runs other sites' scripts, so loopback is checked too."""

import hmac
import ipaddress
import os
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from stream.errors import SwathwatchError

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,256}")


@dataclass(frozen=True)
class Guard:
    """`host` is the address that the console listens on. `names` are other names by which it may be asked for."""

    host: str = "127.0.0.1"
    token: str | None = None
    names: Collection[str] = ()

    def __post_init__(self) -> None:
        if _address(self.host) is None:
            raise SwathwatchError(f"--host {self.host} is not an IP address: write it like 127.0.0.1 or 0.0.0.0")
        if self.token is None and (self.names or not _is_loopback(self.host)):
            flag = "--allow-host" if _is_loopback(self.host) else f"--host {self.host}"
            raise SwathwatchError(f"{flag} opens the console to other computers: give --token-file FILE")

    def refusal(self, host: str, origin: str | None, site: str | None) -> str | None:
        """Why a request with these Host, Origin and Sec-Fetch-Site headers is refused, if it is."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        # Another site can point a name of its own at this computer, but not an address.
        by_address = _address(name) is not None and self.token is not None
        if not (by_address or _is_loopback(name) or name in map(str.lower, self.names)):
            return "The console does not answer to this name: use its address, or start it with --allow-host."
        if origin not in (None, f"http://{host}", f"https://{host}") or site in ("cross-site", "same-site"):
            return "The console does not answer other sites."
        return None

    def admits(self, token: str) -> bool:
        return self.token is None or hmac.compare_digest(token.encode(errors="replace"), self.token.encode())


def token_in(path: Path) -> str:
    """The file is made if need be. It keeps the token the same over a restart, so that open pages recover."""
    if not path.exists():
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(16) + "\n")
    raw = path.read_bytes()
    token = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").strip()
    if not _TOKEN.fullmatch(token):
        raise SwathwatchError(f"{path} must hold 16 to 256 letters, digits, - or _: remove it to have a token made")
    return token


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address("127.0.0.1" if text == "localhost" else text)
    except ValueError:
        return None


def _is_loopback(text: str) -> bool:
    address = _address(text)
    return address is not None and address.is_loopback
