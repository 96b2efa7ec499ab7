"""The threshold in an operator's terms: the false alerts to expect for each hour and each square kilometre."""

from stream.records import GROUND_KNOTS, Flight, ScoredLine
from stream.reference.map_frame import distance_m

_STRETCH_LINES = 16
_MIDDLE = GROUND_KNOTS // 2
PER_HOUR, PER_KM2 = "false_alerts_per_hour", "false_alerts_per_km2"


class Expectation:
    """Of one flight so far, if every searched pixel has the chance `rate` of raising a false alert."""

    def __init__(self, flight: Flight, rate: float) -> None:
        self._flight, self._rate = flight, rate
        self._lines = self._pixels = self._timed_lines = self._placed_lines = 0
        self._seconds = self._area_m2 = 0.0
        self._earlier: ScoredLine | None = None

    def add(self, line: ScoredLine, pixels: int) -> None:
        self._lines, self._pixels = self._lines + 1, self._pixels + pixels
        earlier = self._earlier = self._earlier or line
        if (lines := line.number - earlier.number) < _STRETCH_LINES:
            return
        self._earlier = line
        if 0 < earlier.time_ns < line.time_ns:
            self._seconds += (line.time_ns - earlier.time_ns) / 1e9
            self._timed_lines += lines
        if earlier.ground is not None and line.ground is not None:
            first, middle, last = line.ground[[0, _MIDDLE, -1]].tolist()
            area_m2 = distance_m(first, last) * distance_m(earlier.ground[_MIDDLE].tolist(), middle)
            if area_m2 > 0:
                self._area_m2, self._placed_lines = self._area_m2 + area_m2, self._placed_lines + lines

    def figures(self) -> dict[str, float | None]:
        """None without a line rate or times, and without a map or positions."""
        line_rate = self._flight.line_rate or (self._timed_lines / self._seconds if self._seconds else None)
        per_hour = 3600 * line_rate * self._pixels / self._lines if line_rate and self._lines else None
        per_km2 = 1e6 * self._placed_lines * (self._flight.samples - 1) / self._area_m2 if self._area_m2 else None
        pixels = {PER_HOUR: per_hour, PER_KM2: per_km2}
        return {key: None if count is None else float(f"{self._rate * count:.3g}") for key, count in pixels.items()}
