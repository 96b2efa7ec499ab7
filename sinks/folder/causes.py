"""Why pixels were not searched, as a run folder keeps it: one record for each run of samples with one cause."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from sinks.folder import layout
from sinks.folder.layout import LineState
from sinks.searched import causes_of
from stream.arrays import Array, Bytes, Floats
from stream.records import Cause, ScoredLine

_LOST_STATES = (LineState.MISSING, LineState.SHED)
_CHUNK_RECORDS = 1 << 20


def runs_of(lines: Sequence[ScoredLine]) -> Array:
    """A `layout.CAUSE_RECORD` for each run that was not searched."""
    causes = np.array([causes_of(line) for line in lines])
    begins = np.ones(causes.shape, bool)
    begins[:, 1:] = causes[:, 1:] != causes[:, :-1]
    starts = np.flatnonzero(begins)
    runs = np.empty(len(starts), layout.CAUSE_RECORD)
    rows, runs["first_sample"] = np.divmod(starts, causes.shape[1])
    runs["line"] = np.array([line.number for line in lines])[rows]
    runs["samples"], runs["cause"] = np.diff(starts, append=causes.size), causes.flat[starts]
    return np.asarray(runs[runs["cause"] != Cause.SEARCHED])


def painted(runs: Array, first_line: int, scores: Floats, states: Array) -> Bytes:
    """Each pixel's `Cause`, for consecutive lines. The scores decide what was searched, as a kill can lose runs."""
    causes = np.full(scores.shape, Cause.UNKNOWN, np.uint8)
    runs = runs[slice(*(bisect_left(runs["line"], line) for line in (first_line, first_line + len(scores))))]
    lengths = runs["samples"].astype(np.int64)
    starts = (runs["line"] - first_line) * scores.shape[1] + runs["first_sample"]
    pixels = np.repeat(starts - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
    causes.reshape(-1)[pixels] = np.repeat(_known(runs["cause"]), lengths)
    causes[~np.isnan(scores)] = Cause.SEARCHED
    causes[np.isin(states, _LOST_STATES)] = Cause.LOST
    return causes


def of_lines(runs: Array, lines: Array) -> Array:
    """The runs of those lines, numbered by their place among them. NumPy's own search would read the whole file."""
    numbers = runs["line"]
    own = [runs[bisect_left(numbers, line) : bisect_left(numbers, line + 1)] for line in lines.tolist()]
    chosen = np.concatenate([runs[:0], *own])
    chosen["line"] = np.repeat(np.arange(len(own)), np.array([len(each) for each in own], np.int64))
    return chosen


def counted(runs: Array, lines: Array, samples: int) -> Array:
    """The pixels of a flight with each `Cause`, from its runs and its line records."""
    counts = np.zeros(len(Cause), np.int64)
    for start in range(0, len(runs), _CHUNK_RECORDS):
        some = runs[start : start + _CHUNK_RECORDS]
        counts += np.bincount(_known(some["cause"]), some["samples"], len(Cause)).astype(np.int64)
    counts[Cause.SEARCHED] = lines["pixels"].sum(dtype=np.int64)
    counts[Cause.LOST] = samples * np.isin(lines["state"], _LOST_STATES).sum()
    counts[Cause.UNKNOWN] += max(samples * len(lines) - counts.sum(), 0)
    return counts


def _known(codes: Array) -> Array:
    """A later release may have more causes."""
    return np.where(codes < len(Cause), codes, int(Cause.UNKNOWN))
