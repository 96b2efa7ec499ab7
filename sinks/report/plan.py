"""The run from above, north up: track, covered ground, gaps and alerts."""

import itertools
import math
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from sinks.exports.fields import is_located
from sinks.exports.markup import element
from sinks.folder.reader import StoredFlight
from sinks.messages import Message
from sinks.report import drawing
from sinks.report.ground import cause_bands
from sinks.report.outline import MAX_TRACK_POINTS, TrackPoint, merged, stored_losses, stored_track
from stream.arrays import Array, Doubles

WIDTH, HEIGHT, MARGIN = 520, 440, 30
METRES_PER_DEGREE = 111_320.0
_MAX_GAPS = 60


class _Paper:
    """Fits (lon, lat) points to the figure."""

    def __init__(self, points: Doubles) -> None:
        self._origin = points[0]
        metres = self._metres(points)
        self._centre = (metres.min(axis=0) + metres.max(axis=0)) / 2
        room = np.array([WIDTH, HEIGHT]) - 2 * MARGIN
        self.metres_per_pixel = max(float((np.ptp(metres, axis=0) / room).max()), 0.01)

    def at(self, points: Array) -> Doubles:
        return np.asarray((self._metres(points) - self._centre) / self.metres_per_pixel + (WIDTH / 2, HEIGHT / 2))

    def _metres(self, points: Array) -> Doubles:
        degrees = (points - self._origin + 180) % 360 - 180
        return np.asarray(degrees * METRES_PER_DEGREE * (math.cos(math.radians(self._origin[1])), -1))


def plan(flights: Sequence[StoredFlight], alerts: Sequence[Message], labelled: set[int]) -> Element | None:
    most = max(MAX_TRACK_POINTS // max(len(flights), 1), 8)
    tracks = [(stored, stored_track(stored, most)) for stored in flights]
    located = [alert for alert in alerts if is_located(alert)]
    places = [[alert["lon"], alert["lat"]] for alert in located]
    points = [end for _, track in tracks for point in track for end in (point.first, point.last) if end] + places
    if not points:
        return None
    paper = _Paper(np.array(points))
    spots = paper.at(np.array(places).reshape(-1, 2))
    bar_m = drawing.round_step(paper.metres_per_pixel * WIDTH / 4)
    figure = drawing.svg(
        *(WIDTH, HEIGHT, "Plan view"),
        (_swath(stored, track, paper) for stored, track in tracks),
        drawing.markers(list(zip(located, map(tuple, spots), strict=True)), labelled, (WIDTH, HEIGHT)),
        element("path", d=f"M14 {HEIGHT - 18}v6h{bar_m / paper.metres_per_pixel:.1f}v-6", class_="scale"),
        drawing.text((18, HEIGHT - 18), f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"),
        drawing.text((WIDTH - 12, 22), "\u2191 N", "caption", "end"),
        class_="plan",
    )
    caption = (
        "Green ground was searched, and other colours say why the rest was not. The dashed track starts at the dot."
    )
    return element("figure", figure, element("figcaption", caption))


def _swath(stored: StoredFlight, track: list[TrackPoint], paper: _Paper) -> Iterator[Element]:
    if not (placed := [point for point in track if point.first]):
        return
    lines, first, middle, last, low, high = map(np.array, zip(*(point[:6] for point in placed), strict=True))
    first, middle, last = paper.at(first), paper.at(middle), paper.at(last)
    yield element("path", d=_band(first, last), class_="swath")
    low_edge, high_edge = (first + share[:, None] * (last - first) for share in (low, high))
    stretches = itertools.groupby(track, lambda point: point.scored_to > point.scored_from)
    runs = (np.searchsorted(lines, [point.line for point in points]) for scored, points in stretches if scored)
    yield element("path", d="".join(_band(low_edge[run], high_edge[run]) for run in runs), class_="covered")
    for cause, ranges in stored_losses(stored).items():
        for start, end in merged(ranges, _MAX_GAPS) if cause != "degraded" else ():
            span = np.r_[start, lines[(lines > start) & (lines <= end)], end + 1]
            edges = (np.stack([np.interp(span, lines, axis) for axis in edge.T], axis=1) for edge in (first, last))
            yield element("path", d=_band(*edges), fill=f"url(#{cause})")
    yield from cause_bands(track, paper.at)
    yield element("path", d=drawing.path(map(tuple, middle)), class_="track")
    yield element("circle", cx=f"{middle[0, 0]:.1f}", cy=f"{middle[0, 1]:.1f}", r=4)


def _band(one_edge: Doubles, other_edge: Doubles) -> str:
    return drawing.path(map(tuple, np.concatenate([one_edge, other_edge[::-1]]))) + "Z"
