"""The sender as the public API offers it."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from sensors import wire
from sensors.link import sender
from stream.errors import SwathwatchError
from swathwatch.access.endpoints import DEFAULT_LINES
from swathwatch.access.keys import client_security


class Sender(sender.Sender):
    """Sends one flight to a processor. Lines are (samples, bands), or (bands, samples) with `layout="bil"`.

    Up to `queue_lines` lines wait for a processor that is slow or absent. After that, `send` waits `wait_s` and then
    drops the line, so by default it never holds a camera up. `keys` is a sensor's folder from `swathwatch keys`.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_LINES,
        flight: str | None = None,
        *,
        layout: wire.Layout = "bip",
        wavelengths_nm: Iterable[float] | None = None,
        line_rate: float | None = None,
        no_data: float | None = None,
        saturation: float | None = None,
        bad_bands: Iterable[int] = (),
        simulated: bool = False,
        wait_s: float = 0.0,
        queue_lines: int = 256,
        keys: Path | str | None = None,
    ) -> None:
        if layout not in ("bip", "bil"):
            raise SwathwatchError(f"layout must be 'bip' (samples, bands) or 'bil' (bands, samples), not {layout!r}")
        if queue_lines < 1 or not 0 <= wait_s <= 86_400:
            raise SwathwatchError("queue_lines must be at least 1, and wait_s from 0 to a day")
        start = wire.Start(
            datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%fZ") if flight is None else flight,
            None if wavelengths_nm is None else tuple(map(float, wavelengths_nm)),
            None if line_rate is None else float(line_rate),
            None if no_data is None else float(no_data),
            None if saturation is None else float(saturation),
            tuple(map(int, bad_bands)),
            bool(simulated),
        )
        wire.decode(wire.encode(start))  # What the processor would reject is an error here.
        super().__init__(sender.Outlet(endpoint, wait_s, queue_lines, client_security(keys)), start, layout)
