"""Places the numbers of a figure's markers so that none lies over another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Of bold type in the figures' size, with room for its outline and for a wider font than usual.
_DIGIT_WIDTH, _HEIGHT, _OUTLINE = 9.0, 16.0, 4.0
_MARKER_RADIUS = 10.0
# Beside the marker if there is room, and otherwise further off, with a line that leads to it.
_DISTANCES = (0.0, 16.0, 34.0)
_DIRECTIONS = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1))

Point = tuple[float, float]


class Label(NamedTuple):
    """A box by its middle. One that `is_far` does not touch its marker."""

    x: float
    y: float
    width: float
    height: float
    is_far: bool = False

    def overlaps(self, other: "Label") -> bool:
        across = abs(self.x - other.x) < (self.width + other.width) / 2
        return across and abs(self.y - other.y) < (self.height + other.height) / 2


def place_labels(markers: Sequence[tuple[Point, str]], size: Point) -> list[Label | None]:
    """The first markers get the best places. None is for a label that has no free place inside the figure."""
    taken = [Label(*at, 2 * _MARKER_RADIUS - 1, 2 * _MARKER_RADIUS - 1) for at, _ in markers]
    placed = []
    for at, words in markers:
        free = (label for label in _places(at, words, size) if not any(map(label.overlaps, taken)))
        placed.append(label := next(free, None))
        taken += [label] if label else []
    return placed


def _places(at: Point, words: str, size: Point) -> Iterator[Label]:
    width = _DIGIT_WIDTH * len(words) + _OUTLINE
    for distance in _DISTANCES:
        for right, down in _DIRECTIONS:
            x = at[0] + right * (_MARKER_RADIUS + distance + width / 2)
            y = at[1] + down * (_MARKER_RADIUS + distance + _HEIGHT / 2)
            if width / 2 <= x <= size[0] - width / 2 and _HEIGHT / 2 <= y <= size[1] - _HEIGHT / 2:
                yield Label(x, y, width, _HEIGHT, distance > 0)
