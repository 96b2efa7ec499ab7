"""Finds the objects near a place, in a time that does not depend on how many lie elsewhere."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from sinks.objects.spots import Box, Spot, turned

_CELL_PIXELS = 32

_Cell = tuple[int, int]


class Grid:
    """Holds numbers, each in every cell that its spot reaches. The first spot sets the cells' size."""

    def __init__(self) -> None:
        self._first: Box | None = None
        self._cells: defaultdict[_Cell, set[int]] = defaultdict(set)
        self._entered: dict[int, list[_Cell]] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._entered

    def put(self, number: int, spot: Spot) -> None:
        self.remove(number)
        self._first = self._first or Box(spot.lon, spot.lat).widened(_CELL_PIXELS * spot.pixel_m)
        # A far coarser flight than the first would otherwise enter each object in thousands of cells.
        box = spot.box._replace(half_lon=min(spot.box.half_lon, 8 * self._first.half_lon))
        box = box._replace(half_lat=min(box.half_lat, 8 * self._first.half_lat))
        self._entered[number] = list(itertools.product(*self._ranges(box, self._first)))
        for cell in self._entered[number]:
            self._cells[cell].add(number)

    def remove(self, number: int) -> None:
        for cell in self._entered.pop(number, ()):
            self._cells[cell].discard(number)
            if not self._cells[cell]:
                del self._cells[cell]

    def near(self, box: Box) -> list[int]:
        """Every number whose spot reaches into the box, and some that lie close by, in rising order."""
        return sorted(set().union(*(self._cells.get(cell, ()) for cell in self._cells_under(box))))

    def _cells_under(self, box: Box) -> Iterator[_Cell]:
        if self._first is None:
            return iter(())
        columns, rows = self._ranges(box, self._first)
        if len(columns) * len(rows) <= len(self._cells):
            return itertools.product(columns, rows)
        return (cell for cell in self._cells if cell[0] in columns and cell[1] in rows)

    @staticmethod
    def _ranges(box: Box, first: Box) -> tuple[range, range]:
        def cells(middle: float, half: float, side: float) -> range:
            return range(math.floor((middle - half) / side), math.floor((middle + half) / side) + 1)

        columns = cells(turned(box.lon - first.lon), box.half_lon, first.half_lon)
        return columns, cells(box.lat, box.half_lat, first.half_lat)
