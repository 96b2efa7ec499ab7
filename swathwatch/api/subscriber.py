"""The subscriber as the public API offers it."""

from collections.abc import Sequence
from pathlib import Path

from sinks.feed import subscriber
from swathwatch.access.endpoints import DEFAULT_ALERTS
from swathwatch.access.keys import client_security


class Subscriber(subscriber.Subscriber):
    """Yields (topic, message) from one or more feeds. Each alert comes once and in order, across restarts.

    Alerts begin at `from_seq`; None skips those already published. If `run` is given, `from_seq` holds only for that
    run. `keys` is a subscriber's folder from `swathwatch keys`. `compact` leaves each alert's evidence and most of
    `status` on the aircraft: `fetch` brings the evidence that is wanted.
    """

    def __init__(
        self,
        endpoints: str | Sequence[str] = DEFAULT_ALERTS,
        *,
        topics: Sequence[str] = ("alert",),
        from_seq: int | None = 0,
        run: str | None = None,
        keys: Path | str | None = None,
        compact: bool = False,
    ) -> None:
        super().__init__(
            endpoints,
            topics=topics,
            from_seq=from_seq,
            run=run,
            secure=client_security(keys),
            evidence="never" if compact else "always",
        )
