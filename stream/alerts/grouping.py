"""Streaming connected components: detections that lie within a pixel or two of each other are one object."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_allocating_kernel, brief_kernel

# Detections this many lines or samples apart still join, so that a textured object stays whole.
LINK = 3
# A scorer that marks only its peaks gives an object no more detections than this.
MOST_PEAK_PIXELS = 4

# A line's scores, and the two rows of `Detector.outlines`.
Rows = tuple[Floats, Floats, Floats]


@dataclass(eq=False)
class Blob:
    """A growing object. `edge` holds its (line, first sample, last sample) runs that can still join others."""

    first_line: int
    last_line: int
    first_sample: int
    last_sample: int
    received_s: float = np.inf
    pixels: int = 0
    score: float = -np.inf
    peak: tuple[int, int] = (0, 0)
    moments: Doubles = field(default_factory=lambda: np.zeros(3))
    edge: list[tuple[int, int, int]] = field(default_factory=list)
    witness: Any = None
    report: Any = None
    # What the verifiers made of it: the peak score that they saw, their factor, and why they dropped it, if they did.
    verified_score: float = -np.inf
    credence: float = 1.0
    dropped_for: str | None = None
    # Whether its box has been widened to the change around its peak.
    is_measured: bool = False
    is_crowded_out: bool = False

    @property
    def centre(self) -> tuple[float, float]:
        """The (line, sample) amid the detections, of which the stronger count for more."""
        return float(self.moments[1] / self.moments[0]), float(self.moments[2] / self.moments[0])

    def lower(self, line: int, scores: Floats, threshold: float) -> None:
        """Multiply its detections on `line`, which has these `scores`, by its credence."""
        for run in (scores[first : last + 1] for number, first, last in self.edge if number == line):
            run[run > threshold] *= self.credence

    def reach(self, top: int, bottom: int, left: int, right: int) -> None:
        """Widen its box to hold these lines and samples from its peak."""
        (line, sample), self.is_measured = self.peak, True
        self.first_line, self.last_line = min(self.first_line, line + top), max(self.last_line, line + bottom)
        self.first_sample, self.last_sample = (
            min(self.first_sample, sample + left),
            max(self.last_sample, sample + right),
        )

    def holds(self, line: int, sample: int) -> bool:
        return self.first_line <= line <= self.last_line and self.first_sample <= sample <= self.last_sample

    def absorb(self, other: "Blob") -> None:
        if other.score > self.score:
            self.score, self.peak, self.witness = other.score, other.peak, other.witness
        self.first_line, self.last_line = min(self.first_line, other.first_line), max(self.last_line, other.last_line)
        self.first_sample = min(self.first_sample, other.first_sample)
        self.last_sample = max(self.last_sample, other.last_sample)
        self.received_s = min(self.received_s, other.received_s)
        self.pixels += other.pixels
        self.moments += other.moments
        self.edge += other.edge


@brief_kernel
def _any_above(rows: Rows, threshold: float) -> bool:
    count = 0
    for row in rows:
        for sample in range(len(row)):
            count += row[sample] > threshold
    return count > 0


@brief_allocating_kernel
def find_runs(rows: Rows, threshold: float) -> list[tuple[int, int, int, int, int, int, float, float]]:
    """Runs of samples that are above the threshold in any row, with gaps of less than LINK closed.

    Each is (start, end, first sample of the object or -1, its last, detections, the sample of the highest, their
    weight, and the sum of weight times sample).
    """
    scores, extents, links = rows
    runs = [(0, 0, 0, 0, 0, 0, 0.0, 0.0)][:0]
    start = end = first = last = peak = -1
    count, weight, weighted_sample = 0, 0.0, 0.0
    for sample in range(len(scores) + LINK + 1):
        if start >= 0 and sample - end > LINK:
            runs.append((start, end, first, last, count, peak, weight, weighted_sample))
            start, first, count, weight, weighted_sample = -1, -1, 0, 0.0, 0.0
        if sample >= len(scores):
            continue
        if scores[sample] > threshold:
            peak = sample if count == 0 or scores[sample] > scores[peak] else peak
            excess = np.log1p((scores[sample] - threshold) / (abs(threshold) + 1e-30)) + 1e-30
            count, weight, weighted_sample = count + 1, weight + excess, weighted_sample + excess * sample
        if scores[sample] > threshold or extents[sample] > threshold:
            first, last = sample if first < 0 else first, sample
        elif not links[sample] > threshold:
            continue
        start, end = sample if start < 0 else start, sample
    return runs


class Grouper:
    def __init__(self) -> None:
        self.open: list[Blob] = []

    def close_before(self, line: int) -> list[Blob]:
        """Remove and return the blobs that nothing on `line` or later can join."""
        for blob in self.open:
            blob.edge = [run for run in blob.edge if line - run[0] <= LINK]
        closed = [blob for blob in self.open if not blob.edge]
        self.open = [blob for blob in self.open if blob.edge]
        return closed

    def add(self, line: int, rows: Rows, threshold: float, received_s: float) -> None:
        """When blobs meet, one that has been reported lives on before one that has not, and then the oldest."""
        if not _any_above(rows, threshold):
            return
        for start, end, first, last, count, peak, weight, weighted_sample in find_runs(rows, threshold):
            touched = [
                blob for blob in self.open if any(a - LINK <= end and start <= b + LINK for _, a, b in blob.edge)
            ]
            if first >= 0:
                detections = (received_s, count, float(rows[0][peak]), (line, peak)) if count else ()
                touched.append(Blob(line, line, first, last, *detections))
                touched[-1].moments += (weight, weight * line, weighted_sample)
                self.open.append(touched[-1])
            if touched:
                survivor = min(touched, key=lambda blob: blob.report is None)
                survivor.edge.append((line, start, end))
                for blob in touched:
                    if blob is not survivor:
                        survivor.absorb(blob)
                        self.open.remove(blob)
