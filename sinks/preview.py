"""The thinned picture of a flight that the console scrolls and the report shows."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sinks.messages import FlightLabel, Message, rounded_list
from sinks.png import encode_png
from sinks.searched import causes_of
from stream.arrays import Array, Bytes, Floats
from stream.records import GROUND_KNOTS, ScoredLine

THRESHOLD_LEVEL = 128
MAX_MESSAGE_ROWS = 24
_TRACK_KNOTS = [0, GROUND_KNOTS // 2, GROUND_KNOTS - 1]
_DEGREE_DECIMALS = 7


@dataclass(frozen=True)
class Strip:
    """Preview rows. Row i shows line `lines[i]`, with one pixel for each `stride` samples.

    `test` and `reference` are (rows, width, 3) RGB. `levels` is (rows, width): the highest `score_levels` of the
    samples and lines that each pixel stands for. `causes` is the `Cause` of the first of them.
    """

    stride: int
    lines: Array
    test: Bytes
    reference: Bytes
    levels: Bytes
    causes: Bytes


def score_levels(scores: Floats, thresholds: Array, stride: int, width: int) -> Bytes:
    """Thin (lines, samples) scores to (lines, width) levels, keeping the highest of each `stride` samples.

    0 is not scored. 1 is a score of zero or less, and THRESHOLD_LEVEL and above is over the line's threshold.
    """
    padded = np.full((len(scores), max(width * stride, scores.shape[1])), np.nan, np.float32)
    padded[:, : scores.shape[1]] = scores
    peaks = padded[:, 0 : width * stride : stride]
    for offset in range(1, stride):
        peaks = np.fmax(peaks, padded[:, offset : width * stride : stride])
    limits = np.asarray(thresholds, np.float32)[:, None]
    with np.errstate(all="ignore"):
        excess = np.nan_to_num((peaks - limits) / np.abs(limits), nan=-1.0)
        levels = np.clip(np.ceil((1 + excess) * (THRESHOLD_LEVEL - 1)), 1, 255)
    return np.where(np.isnan(peaks), 0, levels).astype(np.uint8)


class PreviewQueue:
    """The newest scored lines, kept until the next preview message. Older ones drop out."""

    def __init__(self) -> None:
        self._rows: deque[list[ScoredLine]] = deque(maxlen=MAX_MESSAGE_ROWS)
        self._row: list[ScoredLine] = []

    def add(self, line: ScoredLine) -> None:
        row = self._row
        if row and row[0].preview and line.number >= row[0].number + row[0].preview.stride:
            self.finish_row()
        if line.preview is not None and not self._row:
            self._row = [line]
        elif self._row:
            self._row.append(line)

    def finish_row(self) -> None:
        if self._row:
            self._rows.append(self._row)
            self._row = []

    def take(self) -> list[list[ScoredLine]]:
        rows = list(self._rows)
        self._rows.clear()
        return rows


def preview_message(label: FlightLabel, rows: Sequence[Sequence[ScoredLine]]) -> Message:
    """Each row is a line that has a preview, and the lines after it that it stands for."""
    heads = [row[0] for row in rows]
    previews = [line.preview for line in heads if line.preview]
    stride, width = previews[0].stride, len(previews[0].test)
    lines = [line for row in rows for line in row]
    thresholds = np.array([line.threshold for line in lines])
    levels = score_levels(np.stack([line.scores for line in lines]), thresholds, stride, width)
    starts = np.cumsum([0, *map(len, rows[:-1])])
    causes = np.stack([causes_of(line)[::stride] for line in heads])
    return label.message(
        stride=stride,
        samples=label.flight.samples,
        lines=[int(line.number) for line in heads],
        test_png=encode_png(np.stack([preview.test for preview in previews])),
        reference_png=encode_png(np.stack([preview.reference for preview in previews])),
        levels_png=encode_png(np.maximum.reduceat(levels, starts)),
        causes_png=encode_png(causes) if causes.any() else None,
        ground=[
            None if line.ground is None else rounded_list(line.ground[_TRACK_KNOTS], _DEGREE_DECIMALS) for line in heads
        ],
    )
