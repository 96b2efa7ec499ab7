import contextlib
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from sinks.feed.subscriber import Subscriber
from sinks.forward.destination import Destination, Options
from sinks.forward.relay import TOPICS, Relay
from tests.results import live_output
from tests.sinks.programs import program


@pytest.fixture
def processor(tmp_path):
    with live_output(tmp_path / "run") as (output, endpoint):
        output.announcer.report(lambda: {"state": "flying", "problems": {}})
        yield output, endpoint


@pytest.fixture
def forwarding(processor):
    """A context in which the processor's feed is relayed to these addresses."""

    @contextlib.contextmanager
    def relaying(*urls, **options):
        with Subscriber(processor[1], topics=TOPICS) as feed, ThreadPoolExecutor(1) as pool:
            relay = Relay(feed)
            running = pool.submit(relay.run, [Destination.parse(url) for url in urls], Options(**options))
            try:
                yield
            finally:
                relay.stop.set()
                running.result()

    return relaying


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Self-signed, for 127.0.0.1: the (certificate, key) of a server, a client and a stranger.

    That of "takserver" has only its name, as a stock TAK Server's does.
    """
    folder, made = tmp_path_factory.mktemp("certificates"), {}
    for name in ("server", "client", "stranger", "takserver"):
        made[name] = certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        command = [program("openssl"), *request.split()]
        command += [] if name == "takserver" else ["-addext", f"subjectAltName=IP:127.0.0.1,DNS:{name}"]
        subprocess.run([*command, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return made
