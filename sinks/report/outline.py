"""A flight's track and losses, thinned to what a picture can show, whatever the flight's length."""

import itertools
from typing import NamedTuple

import numpy as np

from sinks.folder import layout
from sinks.folder.reader import StoredFlight
from sinks.messages import LossCause
from sinks.report.sampling import evenly, read_rows, row_count
from stream.arrays import Array, Bytes, Floats
from stream.records import GROUND_KNOTS, Cause

MAX_TRACK_POINTS = 1000
MAX_RANGES = 500
_CAUSE_CELLS = 32

LonLat = list[float]


class TrackPoint(NamedTuple):
    """Where one line's first, middle and last samples fell, and between which shares of its width it was scored.

    A line that is not wholly on the map has empty places and nothing scored, so that no ground is claimed across it.
    `causes` has each stretch that was not searched, coarsely: its `Cause`, and the shares between which it lies.
    """

    line: int
    first: LonLat
    middle: LonLat
    last: LonLat
    scored_from: float
    scored_to: float
    causes: list[tuple[int, float, float]]


def track_point(line: int, ground: Array, causes: Bytes) -> TrackPoint:
    if not np.isfinite(ground).all():
        return TrackPoint(line, [], [], [], 0, 0, [])
    columns = np.flatnonzero(causes == Cause.SEARCHED)
    low, high = (int(columns[0]), int(columns[-1]) + 1) if len(columns) else (0, 0)
    first, middle, last = ground.round(7).tolist()
    shares = round(low / len(causes), 3), round(high / len(causes), 3)
    return TrackPoint(line, first, middle, last, *shares, _stretches(causes) if len(columns) < len(causes) else [])


def _stretches(causes: Bytes) -> list[tuple[int, float, float]]:
    cells = causes[(2 * np.arange(_CAUSE_CELLS) + 1) * len(causes) // (2 * _CAUSE_CELLS)]
    edges = [0, *(np.flatnonzero(cells[1:] != cells[:-1]) + 1).tolist(), _CAUSE_CELLS]
    return [(int(cells[a]), a / _CAUSE_CELLS, b / _CAUSE_CELLS) for a, b in itertools.pairwise(edges) if cells[a]]


def stored_track(stored: StoredFlight, most: int = MAX_TRACK_POINTS) -> list[TrackPoint]:
    path = stored.paths.ground
    located = read_rows(path, layout.GROUND_RECORD, evenly(row_count(path, layout.GROUND_RECORD), most))
    located = located[located["line"] < stored.first_line + len(stored.scores())]
    causes = cause_rows(stored, located["line"] - stored.first_line)
    return list(map(track_point, located["line"].tolist(), located["ground"][:, :: GROUND_KNOTS // 2], causes))


def score_rows(stored: StoredFlight, rows: Array) -> Floats:
    return read_rows(stored.paths.scores, np.dtype((layout.SCORE, (stored.flight.samples,))), rows)


def cause_rows(stored: StoredFlight, rows: Array) -> Bytes:
    return stored.causes_at(rows, score_rows(stored, rows))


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
