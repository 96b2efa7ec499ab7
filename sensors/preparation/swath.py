"""A raw flight as a layer: from a place on the map back to the line and sample that saw it."""

import functools
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from sensors.navigation.maps import MapPixels
from sensors.preparation.layer import ResampledLayer, extremes
from sensors.recording import Recording
from stream.arrays import Array, Doubles, Floats
from stream.reference.raster import MapGrid, Raster

BLOCK = 32
CACHED_BLOCKS = 48
LONGEST_RUN_BLOCKS = 24
NEWTON_STEPS = 4
SETTLED_PIXELS = 0.02


class Mesh:
    """Where a recording's samples lie on a grid. Only a few blocks of lines are kept, for all its layers together."""

    def __init__(self, recording: Recording, grid: MapGrid) -> None:
        self.recording, self.chart = recording, MapPixels(grid)
        self._block = functools.lru_cache(CACHED_BLOCKS)(self._read_block)

    def places(self, first: int, stop: int, columns: slice) -> Doubles:
        blocks = [self._block(block)[:, columns] for block in range(first // BLOCK, (stop - 1) // BLOCK + 1)]
        return np.concatenate(blocks)[first % BLOCK :][: stop - first]

    def _read_block(self, block: int) -> Doubles:
        rows = slice(block * BLOCK, min((block + 1) * BLOCK, self.recording.raster.info.lines))
        return self.chart.pixels(self.recording.positions(rows))


class _Rows(Raster):
    def __init__(self, raster: Raster, rows: range, name: str | None) -> None:
        self._raster, self._first = raster, rows.start
        self.info = replace(raster.info, name=name or raster.info.name, lines=len(rows))

    def read(self, rows: slice, columns: slice) -> Array:
        return self._raster.read(slice(self._first + rows.start, self._first + rows.stop), columns)


class SwathLayer(ResampledLayer):
    """All of a flight, or some `rows`. Keeps only the bounding box of each block of lines and samples."""

    def __init__(self, mesh: Mesh, rows: range | None = None, name: str | None = None) -> None:
        recording = mesh.recording
        self._mesh, self._rows = mesh, rows or range(recording.raster.info.lines)
        super().__init__(_Rows(recording.raster, self._rows, name), recording.flight.saturation)
        lines, samples = self._size.tolist()
        self._columns = -(-samples // BLOCK)
        boxes, steps = [], []
        for first in range(0, lines, BLOCK):
            places = self._places(first, min(first + BLOCK + 1, lines))
            boxes.append(np.array([extremes(places[:, left : left + BLOCK + 1]) for left in range(0, samples, BLOCK)]))
            steps.append(spacing(places))
        self._spacing = np.array([finite_median(np.array(steps)[:, axis], 1.0) for axis in (0, 1)])
        self.boxes = np.concatenate(boxes) + np.array([[-0.5], [0.5]]) * self._spacing.max()
        self.density = np.minimum(1 / np.maximum(self._spacing, 1e-9), BLOCK)

    def locate(self, places: Doubles) -> Doubles:
        """Where the flight crosses its own track, the earlier crossing is used."""
        pixels = np.full_like(places, np.nan)
        rows, columns = np.divmod(self.touching(places.min(axis=0), places.max(axis=0)), self._columns)
        blocks = np.unique(rows)
        for run in np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1):
            for first in range(0, len(run), LONGEST_RUN_BLOCKS):
                part = run[first : first + LONGEST_RUN_BLOCKS]
                across = columns[np.isin(rows, part)]
                start = np.maximum(np.array([part[0], across.min()]) * BLOCK - 1, 0)
                stop = np.minimum((np.array([part[-1], across.max()]) + 1) * BLOCK + 2, self._size)
                mesh = self._places(start[0], stop[0], slice(start[1], stop[1]))
                unknown = np.isnan(pixels[:, 0])
                pixels[unknown] = start + invert(mesh, places[unknown], float(self._spacing.max()))
        return pixels

    def nadirs(self) -> Doubles:
        """The places under the aircraft or, without poses, in the middle of the lines. Some lines may have none."""
        recording = self._mesh.recording
        points = recording.track.poses[:, :2] if recording.track else recording.outline().degrees()
        places = self._mesh.chart.pixels(points[self._rows])
        return np.asarray(places[np.isfinite(places).all(axis=1)])

    def close(self) -> None:
        self._mesh.recording.close()

    def _window(self, rows: slice, columns: slice) -> Floats:
        """Samples without a position are absent too."""
        window = super()._window(rows, columns)
        window[np.isnan(self._places(rows.start, rows.stop, columns)[..., 0])] = np.nan
        return window

    def _places(self, first: int, stop: int, columns: slice = slice(None)) -> Doubles:
        return self._mesh.places(self._rows.start + first, self._rows.start + stop, columns)


def spacing(mesh: Doubles) -> Doubles:
    """The usual distance from line to line, and from sample to sample, in (lines, samples, 2) points."""
    return np.array([finite_median(np.linalg.norm(np.diff(mesh, axis=axis), axis=-1), np.nan) for axis in (0, 1)])


def finite_median(values: Doubles, otherwise: float) -> float:
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else otherwise


def invert(mesh: Doubles, places: Doubles, usual_step: float) -> Doubles:
    """Fractional indices of `places` in a mesh: the nearest node, then Newton's method on the bilinear cells.

    Where pitch folds the mesh over, Newton's method may not settle, and the nearest node stands if it is close.
    """
    found = np.full_like(places, np.nan)
    known = np.argwhere(np.isfinite(mesh[..., 0]))
    if not len(known) or not len(places) or min(mesh.shape[:2]) < 2:
        return found
    tree = KDTree(mesh[known[:, 0], known[:, 1]], balanced_tree=False, compact_nodes=False)
    distance, nearest = tree.query(places, distance_upper_bound=4 * usual_step)
    near = np.flatnonzero(np.isfinite(distance))
    node, wanted = known[nearest[near]], places[near]
    last, bridged = np.array(mesh.shape[:2]) - 1, _bridge_gaps(mesh)
    guess = node.astype(np.float64)
    for _ in range(NEWTON_STEPS):
        row, column = np.clip(np.floor(np.nan_to_num(guess)).astype(int), 0, last - 1).T
        down, right = (guess[:, 0] - row)[:, None], (guess[:, 1] - column)[:, None]
        corner = bridged[row, column]
        by_line, by_sample = bridged[row + 1, column] - corner, bridged[row, column + 1] - corner
        twist = bridged[row + 1, column + 1] - corner - by_line - by_sample
        miss = wanted - (corner + down * by_line + right * by_sample + down * right * twist)
        by_line, by_sample = by_line + right * twist, by_sample + down * twist
        with np.errstate(invalid="ignore", divide="ignore"):
            step = (
                np.column_stack([_cross(miss, by_sample), _cross(by_line, miss)]) / _cross(by_line, by_sample)[:, None]
            )
        guess += np.clip(step, -2, 2)
    settled = np.abs(step).max(axis=1) < SETTLED_PIXELS
    inside = ((guess >= -0.5) & (guess <= last + 0.5)).all(axis=1)
    inner_node = ((node > 0) & (node < last)).all(axis=1)
    beside = (bridged[np.clip(node[:, 0] + side, 0, last[0]), node[:, 1]] for side in (-1, 1))
    line_step = np.fmax(*(np.linalg.norm(other - mesh[node[:, 0], node[:, 1]], axis=1) for other in beside))
    close = distance[near] <= np.where(inner_node, 1.0, 0.5) * np.hypot(line_step, usual_step)
    use_node = close & (~settled | (~inside & inner_node))
    found[near[settled & inside]] = guess[settled & inside]
    found[near[use_node]] = node[use_node]
    return found


def _bridge_gaps(mesh: Doubles) -> Doubles:
    """Draw the mesh straight across missing lines, so that the lines beside them keep their cells."""
    known = np.isfinite(mesh[..., 0])
    if known.all():
        return mesh
    bridged, rows = mesh.copy(), np.arange(len(mesh))
    for column in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        present = known[:, column]
        for axis in (0, 1):
            bridged[:, column, axis] = np.interp(rows, rows[present], mesh[present, column, axis], np.nan, np.nan)
    return bridged


def _cross(first: Doubles, second: Doubles) -> Doubles:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
