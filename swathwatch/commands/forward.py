import logging
import os
import signal
from pathlib import Path
from typing import Annotated

import typer

from stream.errors import SwathwatchError
from swathwatch.access.endpoints import DEFAULT_ALERTS
from swathwatch.shell.arguments import ClientKeys

PANEL = "Results"
_TO_HELP = (
    "udp://, tcp:// or tls://HOST:PORT for Cursor-on-Target; mqtt:// or mqtts://USER@HOST:PORT/PREFIX for MQTT. "
    "Repeat it for several."
)


def command(
    to: Annotated[list[str], typer.Option(metavar="URL", help=_TO_HELP)],
    endpoint: Annotated[str, typer.Argument(metavar="ENDPOINT", help="The processor's feed.")] = DEFAULT_ALERTS,
    min_significance: Annotated[float, typer.Option(metavar="X", help="Leave out weaker alerts.")] = 0.0,
    compact: Annotated[bool, typer.Option("--compact", help="Short MQTT messages without pictures.")] = False,
    rate: Annotated[
        float, typer.Option(metavar="ALERTS_PER_SECOND", min=1e-3, help="The most for each destination.")
    ] = 100.0,
    stale: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, max=1e9, help="How long a Cursor-on-Target marker stays.")
    ] = 3600.0,
    new: Annotated[bool, typer.Option("--new", help="Skip the alerts that were published earlier.")] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Exit when a flight has ended: with 0 if it is delivered.")
    ] = False,
    ca: Annotated[Path | None, typer.Option(metavar="PEM", help="Who signed the server's certificate.")] = None,
    cert: Annotated[Path | None, typer.Option(metavar="PEM", help="This client's TLS certificate.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="Its private key, if not in --cert.")] = None,
    server_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name in the server's certificate, if it is not HOST.")
    ] = None,
    keys: ClientKeys = None,
) -> None:
    """Relay a processor's alerts to ATAK or an MQTT broker, and catch up after every outage."""
    from sinks.feed.subscriber import Subscriber
    from sinks.forward.destination import Destination, Options, tls_context
    from sinks.forward.relay import TOPICS, Relay
    from swathwatch.access.keys import client_security

    destinations = [Destination.parse(url) for url in dict.fromkeys(to)]
    encrypted = any(destination.encrypted for destination in destinations)
    if (ca or cert or key or server_name) and not encrypted:
        raise SwathwatchError(
            "--ca, --cert, --key and --server-name are for tls:// and mqtts://, and no --to is one of those"
        )
    tls = tls_context(ca, cert, key, os.environ.get("SWATHWATCH_KEY_PASSWORD", ""), server_name) if encrypted else None
    options = Options(compact, rate, stale, tls, os.environ.get("SWATHWATCH_MQTT_PASSWORD"), endpoint)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    needs_evidence = not compact and any(destination.scheme.startswith("mqtt") for destination in destinations)
    with Subscriber(
        endpoint,
        topics=TOPICS,
        from_seq=None if new else 0,
        secure=client_security(keys),
        evidence="always" if needs_evidence else "never",
    ) as feed:
        relay = Relay(feed, min_significance, once)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: relay.stop.set())
        relay.run(destinations, options)
