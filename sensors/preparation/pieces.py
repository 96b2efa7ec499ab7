"""Flights cut into short pieces, each of which can be drawn on one plane wherever its lines are thought to lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sensors.navigation.legs import Outline, metres_per_degree
from sensors.navigation.maps import WGS84, MapPixels
from sensors.preparation.layer import extremes, resample
from sensors.preparation.quicklook import Channels, Quicklook
from sensors.preparation.swath import invert
from sensors.recording import Recording
from stream.arrays import Array, Doubles, Floats
from stream.reference.raster import MapGrid

# A wider swath is binned to this. Hundreds of ties then still fix an angle to a small share of one sample.
WIDEST_SAMPLES = 256
LONGEST_PIECE_ROWS, SHORTEST_PIECE_ROWS = 256, 16
# A piece that turns by no more than this cannot cross itself.
LARGEST_SWING_DEG = 60.0
# Ground that a turn sweeps over faster than so many pixels a line is too smeared to match.
LONGEST_STEP = 3.5


class Plane:
    """A north-up grid about a flight, whose pixels are as large as its binned samples."""

    def __init__(self, outline: Outline, samples: int) -> None:
        self.sample_m = outline.swath_m / samples
        self.pixel_m = self.sample_m * -(-samples // WIDEST_SAMPLES)
        self.swath_pixels = outline.swath_m / self.pixel_m
        self.pixel_deg = self.pixel_m / metres_per_degree(outline.origin)
        (lon, lat), (width, height) = outline.origin.tolist(), self.pixel_deg.tolist()
        self.grid = MapGrid(WGS84, (width, 0.0, lon, 0.0, -height, lat))
        self.places = MapPixels(self.grid).pixels


@dataclass(frozen=True)
class Drawing:
    """`values` is (rows, columns, channels) from the plane's pixel `corner` on, with NaN where absent.

    `sources` is the piece's own row and column at each pixel. A map has none, as it does not move.
    """

    corner: Array
    values: Floats
    sources: Doubles | None = None

    def window(self, corner: Array, shape: Array) -> Floats:
        window = np.full((*shape, self.values.shape[2]), np.nan, np.float32)
        low, high = np.maximum(corner, self.corner), np.minimum(corner + shape, self.corner + self.values.shape[:2])
        if (high > low).all():
            inside, own = (tuple(map(slice, low - start, high - start)) for start in (corner, self.corner))
            window[inside] = self.values[own]
        return window


@dataclass(frozen=True)
class Piece:
    """Some `rows` of the quicklook of a `flight`, which counts from 0. `footprint` is on the plane."""

    flight: int
    quicklook: Quicklook
    rows: range
    footprint: BaseGeometry

    @property
    def lines(self) -> range:
        """The row of the flight that lies in the middle of each."""
        down = self.quicklook.binning[0]
        return range(self.rows.start * down + down // 2, self.rows.stop * down, down)

    @cached_property
    def picture(self) -> Floats:
        stored = self.quicklook.read(slice(self.rows.start, self.rows.stop), slice(0, self.quicklook.info.samples))
        return np.ascontiguousarray(stored.transpose(0, 2, 1))

    def mesh(self, positions: Doubles, plane: Plane) -> Doubles:
        """The place of each of its pixels, from the longitude and latitude of every sample of its `lines`."""
        across, samples = self.quicklook.binning[1], self.quicklook.info.samples
        places = plane.places(positions[:, : samples * across])
        return np.asarray(places.reshape(len(places), samples, across, 2).mean(axis=2))

    def drawn(self, mesh: Doubles) -> Drawing:
        by_line, by_sample = (np.gradient(mesh @ (1, 1j), axis=axis) for axis in (0, 1))
        area = (by_line * by_sample.conj()).imag
        is_sound = (np.maximum(np.abs(by_line), np.abs(by_sample)) < LONGEST_STEP) & (area * np.nansum(area) > 0)
        if is_sound.any():
            is_sound &= np.abs(mesh - np.median(mesh[is_sound], axis=0)).max(axis=-1) < 2 * sum(mesh.shape)
        if not is_sound.any():
            return Drawing(np.zeros(2, int), self.picture[:0, :0], mesh[:0, :0])
        mesh = np.where(is_sound[..., None], mesh, np.nan)
        low, high = np.rint(extremes(mesh)).astype(int)
        shape = tuple((high - low + 1).tolist())
        sources = invert(mesh, low + np.indices(shape, np.float64).reshape(2, -1).T, 0.5)
        # What Newton's method did not settle is given as a whole pixel, which is too rough to match by.
        seen = np.isfinite(sources[:, 0]) & (sources != np.rint(sources)).any(axis=1)
        values = np.full((len(sources), self.picture.shape[2]), np.nan, np.float32)
        if seen.any():
            values[seen] = resample(np.where(is_sound[..., None], self.picture, np.float32(np.nan)), sources[seen])
        return Drawing(low, values.reshape(*shape, -1), sources.reshape(*shape, 2))


def cut_into_pieces(
    flight: int, recording: Recording, channels: Channels, plane: Plane, stretches: Sequence[range]
) -> list[Piece]:
    """No piece reaches beyond its stretch of rows."""
    outline, samples = recording.outline(), recording.flight.samples
    if len(outline.known) < SHORTEST_PIECE_ROWS:
        return []
    steps_m = np.abs(np.diff(outline.middle[outline.known])) / np.diff(outline.known)
    down = 2 * int(min(plane.pixel_m / max(float(np.median(steps_m)), 1e-9), 32) / 2) + 1
    binning = down, -(-samples // WIDEST_SAMPLES)
    quicklook = Quicklook(recording.raster, channels, binning, recording.flight.saturation)
    edges = plane.places(np.stack([outline.degrees(-1), outline.degrees(1)], axis=1))
    directions = np.interp(np.arange(len(edges)), outline.known, outline.directions_deg())[down // 2 :: down]
    jumps = outline.known[outline.sideways_jumps()] // down
    pieces = []
    for stretch in stretches:
        first, last = -(-stretch.start // down), stretch.stop // down
        while first < last:
            stop = int(min([last, *jumps[jumps > first][:1]]))
            stop = first + (stop - first) // -(-(stop - first) // LONGEST_PIECE_ROWS)
            swung = np.flatnonzero(np.abs(directions[first:stop] - directions[first]) > LARGEST_SWING_DEG)
            stop = first + int(swung[0]) if len(swung) else stop
            corners = edges[first * down : stop * down].reshape(-1, 2)
            corners = corners[np.isfinite(corners[:, 0])]
            if len(corners) >= 2 * down * SHORTEST_PIECE_ROWS:
                pieces.append(Piece(flight, quicklook, range(first, stop), shapely.MultiPoint(corners).convex_hull))
            first = stop
    return pieces


def overlapping(pieces: Sequence[Piece], slack: float, most: int) -> list[tuple[Piece, Piece]]:
    """Up to `most` pairs, from all over the survey, that may see the same ground if either is `slack` pixels off."""
    if not pieces:
        return []
    grown = shapely.buffer([piece.footprint for piece in pieces], slack / 2)
    pairs, areas = [], []
    for i, j in shapely.STRtree(grown).query(grown, "intersects").T.tolist():
        first, second = pieces[i], pieces[j]
        if i < j and (first.flight != second.flight or not _carries_on(first, second)):
            pairs.append((first, second))
            areas.append(grown[i].intersection(grown[j]).area + first.footprint.intersection(second.footprint).area)
    if len(pairs) <= most:
        return pairs
    return [pairs[part[np.argmax(np.take(areas, part))]] for part in np.array_split(np.arange(len(pairs)), most)]


def _carries_on(first: Piece, second: Piece) -> bool:
    """Pieces that follow one another touch, and share no ground. Legs recorded without their turns may."""
    shared = first.footprint.intersection(second.footprint).area
    return second.rows.start <= first.rows.stop + 1 and shared < 0.05 * first.footprint.area
