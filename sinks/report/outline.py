"""A flight's track and losses, thinned to what a picture can show, whatever the flight's length."""

from typing import NamedTuple

import numpy as np

from sinks.folder import layout
from sinks.folder.reader import StoredFlight
from sinks.messages import LossCause
from sinks.report.sampling import evenly, read_rows, row_count
from stream.arrays import Array, Floats, Mask
from stream.records import GROUND_KNOTS

MAX_TRACK_POINTS = 1000
MAX_RANGES = 500

LonLat = list[float]


class TrackPoint(NamedTuple):
    """Where one line's first, middle and last samples fell, and between which shares of its width it was scored.

    A line that is not wholly on the map has empty places and nothing scored, so that no ground is claimed across it.
    """

    line: int
    first: LonLat
    middle: LonLat
    last: LonLat
    scored_from: float
    scored_to: float


def track_point(line: int, ground: Array, scored: Mask) -> TrackPoint:
    if not np.isfinite(ground).all():
        return TrackPoint(line, [], [], [], 0, 0)
    columns = np.flatnonzero(scored)
    low, high = (int(columns[0]), int(columns[-1]) + 1) if len(columns) else (0, 0)
    first, middle, last = ground.round(7).tolist()
    return TrackPoint(line, first, middle, last, round(low / len(scored), 3), round(high / len(scored), 3))


def stored_track(stored: StoredFlight, most: int = MAX_TRACK_POINTS) -> list[TrackPoint]:
    path = stored.paths.ground
    located = read_rows(path, layout.GROUND_RECORD, evenly(row_count(path, layout.GROUND_RECORD), most))
    located = located[located["line"] < stored.first_line + len(stored.scores())]
    scored = ~np.isnan(score_rows(stored, located["line"] - stored.first_line))
    return list(map(track_point, located["line"].tolist(), located["ground"][:, :: GROUND_KNOTS // 2], scored))


def score_rows(stored: StoredFlight, rows: Array) -> Floats:
    return read_rows(stored.paths.scores, np.dtype((layout.SCORE, (stored.flight.samples,))), rows)


def stored_losses(stored: StoredFlight) -> dict[LossCause, Array]:
    """For each cause, (ranges, 2) first and last lines."""
    return {
        cause: np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) + stored.first_line - (0, 1)
        for cause, mask in stored.loss_masks().items()
    }


def merged(ranges: Array, most: int = MAX_RANGES) -> Array:
    """Join ranges that touch, and then the closest until `most` are left. No lost line is ever left unmarked."""
    if not len(ranges):
        return ranges
    ranges = ranges[np.argsort(ranges[:, 0], kind="stable")]
    lasts = np.maximum.accumulate(ranges[:, 1])
    gaps = ranges[1:, 0] - lasts[:-1] - 1
    widest = np.argsort(-gaps, kind="stable")[: most - 1]
    breaks = np.sort(widest[gaps[widest] > 0])
    return np.stack([ranges[np.r_[0, breaks + 1], 0], lasts[np.r_[breaks, -1]]], axis=1)
