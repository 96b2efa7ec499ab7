"""CURVE keys: making them, and putting them on sockets. The files are ZeroMQ's own certificate format.

A processor's folder holds its secret key and two allow-lists, `sensors/` and `subscribers/`, so that a tablet's key
cannot be used to feed it lines. A client's folder holds its own secret key and the processor's public one.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import zmq

from stream.errors import SwathwatchError

PROCESSOR = "processor"
_CLIENT_SECRET = "client.key_secret"
_KEY_CHARACTERS = 40

Role = Literal["sensors", "subscribers"]
Secure = Callable[[zmq.Socket[bytes]], None]


def make_keys(folder: Path, clients: dict[Role, Sequence[str]]) -> list[Path]:
    """Make the processor's keys if they are absent, and a folder for each new client. Return what was made."""
    names = [name for listed in clients.values() for name in listed]
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name.lower() == PROCESSOR:
            raise SwathwatchError(f"{name!r} cannot name a client: use letters, digits, - and _, and not {PROCESSOR!r}")
        if (folder / name).exists() or names.count(name) > 1:
            raise SwathwatchError(f"{folder / name} would be overwritten: choose another name")
    own = folder / PROCESSOR
    made = []
    if not (own / f"{PROCESSOR}.key_secret").exists():
        own.mkdir(mode=0o700, parents=True, exist_ok=True)
        _write(own / f"{PROCESSOR}.key_secret", *zmq.curve_keypair())
        made.append(own)
    server, _ = _read(own / f"{PROCESSOR}.key_secret")
    for role, listed in clients.items():
        (own / role).mkdir(exist_ok=True)
        for name in listed:
            if (own / role / f"{name}.key").exists():
                raise SwathwatchError(f"{own / role / name}.key exists: delete it to revoke it, or choose another name")
            public, secret = zmq.curve_keypair()
            (folder / name).mkdir(mode=0o700)
            _write(folder / name / _CLIENT_SECRET, public, secret)
            _write(folder / name / f"{PROCESSOR}.key", server)
            _write(own / role / f"{name}.key", public)
            made.append(folder / name)
    return made


def client_security(folder: Path | str | None) -> Secure | None:
    """What `Outlet` and `Subscriber` take as `secure`, from a client's folder."""
    if folder is None:
        return None
    public, secret = _read(Path(folder) / _CLIENT_SECRET, "a client's")
    server, _ = _read(Path(folder) / f"{PROCESSOR}.key", "a client's")

    def secure(socket: zmq.Socket[bytes]) -> None:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = public, secret, server

    return secure


class AllowList:
    """Read at each connection, so that adding or deleting a key needs no restart."""

    def __init__(self, folder: Path, refused: Callable[[str], None]) -> None:
        self._folder = folder
        self._refused = refused

    def callback(self, domain: str, key: bytes) -> bool:
        for path in (self._folder / domain).glob("*.key"):
            try:
                if _read(path)[0] == key:
                    return True
            except (SwathwatchError, OSError) as error:
                self._refused(str(error))
        self._refused(f"a client whose key is not in {self._folder / domain} was turned away")
        return False


@contextmanager
def guarding(
    context: zmq.Context[zmq.Socket[bytes]], folder: Path, refused: Callable[[str], None]
) -> Iterator[Callable[[zmq.Socket[bytes], Role], None]]:
    """Check clients for as long as this lasts. Yields the function that makes a socket ask for keys."""
    from zmq.auth.thread import ThreadAuthenticator

    public, secret = _read(folder / f"{PROCESSOR}.key_secret", "the processor's")
    authenticator = ThreadAuthenticator(context)

    def guard(socket: zmq.Socket[bytes], role: Role) -> None:
        authenticator.configure_curve_callback(role, AllowList(folder, refused))
        socket.curve_publickey, socket.curve_secretkey, socket.curve_server = public, secret, True
        socket.zap_domain = role.encode()
        socket.zap_enforce_domain = True  # Without this, ZeroMQ admits everyone once the authenticator has stopped.

    authenticator.start()
    try:
        yield guard
    finally:
        authenticator.stop()


def _write(path: Path, public: bytes, secret: bytes | None = None) -> None:
    text = f'curve\n    public-key = "{public.decode()}"\n'
    if secret:
        text += f'    secret-key = "{secret.decode()}"\n'
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if secret else 0o644), "w") as file:
        file.write(text)


def _read(path: Path, owner: str = "a") -> tuple[bytes, bytes]:
    from sensors.text import read_text

    if not path.is_file():
        raise SwathwatchError(f"{path} is missing: --keys takes {owner} folder, as `swathwatch keys` made it")
    key = rf"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{{}}@%$#]{{{_KEY_CHARACTERS}}}"
    keys = dict(re.findall(rf"""^\s*(public|secret)-key\s*=\s*["']({key})["']""", read_text(path), re.MULTILINE))
    if "public" not in keys or (path.suffix == ".key_secret" and "secret" not in keys):
        raise SwathwatchError(f"{path} does not hold a CURVE key")
    return keys["public"].encode(), keys.get("secret", "").encode()
