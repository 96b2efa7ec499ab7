import socket

import pytest

from stream.errors import SwathwatchError
from swathwatch.access.endpoints import check_exposure, check_free
from swathwatch.access.keys import client_security, make_keys
from swathwatch.live.settings import Operation


@pytest.mark.parametrize(
    "endpoint", [Operation().lines, Operation().alerts, "tcp://localhost:1", "tcp://[::1]:*", "tcp://lo:1", "ipc://x"]
)
def test_loopback_needs_no_flag(endpoint):
    assert check_exposure(endpoint, protected=False) is None


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1", "127.0.0.1.example"])
def test_anything_else_needs_keys_or_the_flag(host):
    check_exposure(f"tcp://{host}:7460", protected=True)
    with pytest.raises(SwathwatchError, match="--allow-unencrypted"):
        check_exposure(f"tcp://{host}:7460", protected=False)


@pytest.mark.parametrize("endpoint", ["7460", "127.0.0.1:7460", "tcp://127.0.0.1", "tcp://127.0.0.1:70000"])
def test_a_misspelt_endpoint_is_shown_the_form(endpoint):
    with pytest.raises(SwathwatchError, match="write it like"):
        check_free(endpoint)


def test_a_socket_file_in_use_is_not_taken_from_its_owner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as owner:
        owner.bind("lines")
        owner.listen()
        with pytest.raises(SwathwatchError, match="already in use"):
            check_free("ipc://lines")
    check_free("ipc://lines")


def test_keys_are_private_never_replaced_and_readable_by_zeromq(tmp_path):
    from zmq.auth import load_certificate

    make_keys(tmp_path, {"sensors": ["camera"]})
    secret = tmp_path / "processor" / "processor.key_secret"
    before = secret.read_bytes()
    make_keys(tmp_path, {"subscribers": ["tablet"]})
    assert (secret.read_bytes(), secret.stat().st_mode & 0o077) == (before, 0)
    assert load_certificate(tmp_path / "tablet" / "processor.key") == (load_certificate(secret)[0], None)
    for name in "tablet", "../up", "processor":
        with pytest.raises(SwathwatchError):
            make_keys(tmp_path, {"subscribers": [name]})
    with pytest.raises(SwathwatchError, match="a client's folder"):
        client_security(tmp_path / "processor")
