"""Where to look for a block of lines that has no lock, and in which order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles, Floats
from stream.intake.lines import HeldLine
from stream.locking.matching import CHUNK_SAMPLES, Match, find_block
from stream.locking.placement import HEADINGS, Heading, Placement
from stream.reference.tile_cache import TileCache

_SWEEP_ROWS = 96
_FIRST_SWEEPS = 6
_FIRST_CHUNKS = 3
_CONVINCING_CORRELATION = 0.5
# Six lines of real ground reach about 0.2 at a wrong place, and seldom under 0.4 at the right one years later.
_GLANCE_CORRELATION = 0.35


@dataclass(frozen=True)
class Candidate:
    heading: Heading
    offset: Doubles
    match: Match


def _is_convincing(candidate: Candidate, expected: Doubles) -> bool:
    """Otherwise the search goes on, since a road or a field's edge can match weakly almost anywhere."""
    match = candidate.match
    nearby = candidate.offset is expected and np.abs(match.offset).max() <= 2
    return match.certain and bool(nearby or match.correlation > _CONVINCING_CORRELATION)


class LockSearch:
    """Each attempt looks around the expected place. Without positions it then tries the other headings, and one more
    stretch of the reference, further out each time, so that an attempt's cost stays bounded."""

    def __init__(self, tiles: TileCache, placement: Placement, samples: int, reach: int) -> None:
        self._tiles, self._placement, self._reach = tiles, placement, reach
        starts = np.linspace(0, max(samples - CHUNK_SAMPLES, 0), -(-samples // CHUNK_SAMPLES) | 1).astype(int)
        middle_first = sorted(set(starts.tolist()), key=lambda start: abs(start - starts[-1] / 2))
        self._chunks = [slice(start, start + CHUNK_SAMPLES) for start in middle_first]
        self._attempts = self._sweeps = 0

    def anticipate(self, nominal: Doubles) -> None:
        """Start to read the ground that the first attempt looks at, around a line's places."""
        for rows, columns in itertools.product((-self._reach, self._reach), repeat=2):
            self._tiles.read_ahead(nominal[:, self._chunks[0]] + [[rows], [columns]])

    def glance(self, lines: list[HeldLine], block: Floats, expected: Doubles) -> Doubles | None:
        """The offset at the last line, if one look around the expected place leaves no doubt."""
        chunk = self._covered_chunks(lines[-1], expected)[0]
        match = self._match(lines, block, expected, chunk, (self._reach, self._reach))
        if not (match and match.certain and match.correlation > _GLANCE_CORRELATION):
            return None
        self._attempts = self._sweeps = 0
        return np.asarray(expected + match.offset)

    def find(self, lines: list[HeldLine], block: Floats, expected: Doubles, heading_known: bool) -> Doubles | None:
        """The offset at the last line, with the placement turned to the heading found.

        Where the ground is too bare to tell, that is the `expected` offset. None if the lines are not in the reference.
        """
        heading = self._placement.heading
        self._attempts += 1
        tried: list[Candidate] = []
        for stage in self._stages(lines, expected, heading_known):
            for trial_heading, offset, chunk, reach in stage:
                self._placement.heading = trial_heading
                if match := self._match(lines, block, offset, chunk, reach):
                    tried.append(Candidate(trial_heading, offset, match))
                    if match.certain and match.correlation > _CONVINCING_CORRELATION:
                        break
            if any(_is_convincing(candidate, expected) for candidate in tried):
                break
        if certain := [candidate for candidate in tried if candidate.match.certain]:
            best = max(certain, key=lambda candidate: candidate.match.correlation)
            self._placement.heading, self._attempts, self._sweeps = best.heading, 0, 0
            return best.offset + best.match.offset
        self._placement.heading = heading
        here = [candidate for candidate in tried if candidate.offset is expected]
        return expected if here and not any(candidate.match.textured for candidate in here) else None

    def _match(
        self, lines: list[HeldLine], block: Floats, offset: Doubles, chunk: slice, reach: tuple[int, int]
    ) -> Match | None:
        places = np.array([self._placement.nominal(line)[:, chunk] for line in lines]) + offset[:, None]
        return find_block(self._tiles, block[..., chunk], places, reach)

    def _stages(
        self, lines: list[HeldLine], expected: Doubles, heading_known: bool
    ) -> Iterator[list[tuple[Heading, Doubles, slice, tuple[int, int]]]]:
        heading, near, first = self._placement.heading, (self._reach, self._reach), self._attempts == 1
        chunks = self._covered_chunks(lines[-1], expected)
        turned = chunks[(self._attempts - 1) % len(chunks) :] + chunks
        stage = [
            (heading, expected, chunk, near) for chunk in turned[: min(_FIRST_CHUNKS if first else 1, len(chunks))]
        ]
        if self._placement.on_map:
            yield stage
            return
        others = [] if heading_known else [other for other in HEADINGS if other != heading]
        yield stage + [(other, np.zeros(2), turned[0], near) for other in others]
        rows = self._tiles.shape[0]
        for _ in range(_FIRST_SWEEPS if first else 1):
            self._sweeps += 1
            jump = (self._sweeps // 2) * (-1) ** self._sweeps * 2 * _SWEEP_ROWS
            if abs(jump) > rows / 2 + _SWEEP_ROWS:
                self._sweeps = 0
                return
            number = lines[-1].number
            ahead = (number + jump + _SWEEP_ROWS) % (rows + _SWEEP_ROWS) - _SWEEP_ROWS - number
            yield [
                (other, np.array([-ahead if other.upward else ahead, 0.0]), turned[0], (_SWEEP_ROWS, 2 * self._reach))
                for other in ([heading] if heading_known else HEADINGS[:2])
            ]

    def _covered_chunks(self, line: HeldLine, expected: Doubles) -> list[slice]:
        places = self._placement.nominal(line) + expected[:, None]
        inside = ((places > -self._reach) & (places < np.array(self._tiles.shape)[:, None] + self._reach)).all(axis=0)
        return [chunk for chunk in self._chunks if inside[chunk].any()] or self._chunks
