"""A synthetic countryside: fields, woods, villages, roads and water."""

from collections.abc import Sequence

import cv2
import numpy as np

from sensors.simulator import spectra
from sensors.simulator.ground import Ground
from sensors.simulator.textures import rough_field, smooth_field
from stream.arrays import Array, Doubles

FINENESS = 2
OPTICS_BLUR = 0.45
VARIATIONS = 12
LARGEST_PARCEL = 70
RIVER_SPACING = 450
_SUBPIXEL_BITS = 4
_PLANTS = [spectra.MATERIALS.index(name) for name in ("grass", "crop")]
_SOIL = spectra.MATERIALS.index("loam")
_WATER = spectra.MATERIALS.index("water")


def synthetic_ground(rng: np.random.Generator, shape: tuple[int, int], bands: int) -> Ground:
    plan = _Plan(rng, shape)
    plan.lay_out()
    materials = len(spectra.MATERIALS)
    layers = np.empty((materials + VARIATIONS, *shape), np.float32)
    for layer, shares in zip(layers, np.array(plan.mixtures, np.float32).T, strict=False):
        layer[:] = cv2.GaussianBlur(plan.shrink(shares), (0, 0), OPTICS_BLUR)

    bare = np.clip(0.12 + 0.11 * rough_field(rng, shape), 0, 1)
    layers[_SOIL] += bare * layers[_PLANTS].sum(axis=0)
    layers[_PLANTS] *= 1 - bare
    land = 1 - 0.9 * np.clip(layers[_WATER], 0, 1)
    layers[:materials] *= 1 + 0.05 * land * rough_field(rng, shape)
    # Without these, every pixel would lie in the span of a dozen spectra, which no real scene does.
    for number, layer in enumerate(layers[materials:]):
        layer[:] = 0.05 * 0.75**number * land * smooth_field(rng, shape, rng.uniform(0.7, 4))
    reflectances = spectra.material_reflectances()
    ripples = np.cos(np.outer(np.arange(2, VARIATIONS + 2), np.pi * np.linspace(0, 1, len(spectra.FINE_NM)) ** 0.6))

    centres_nm = spectra.band_centres_nm(bands)
    basis = spectra.counts(np.vstack([reflectances, 0.5 * ripples * reflectances.mean(axis=0)]), centres_nm)
    return Ground(
        layers=np.ascontiguousarray(layers.transpose(1, 2, 0)),
        relief=plan.shrink(np.array(plan.heights, np.float32)),
        valid=np.ones(shape, bool),
        basis=basis.astype(np.float32),
        haze=spectra.haze_counts(centres_nm).astype(np.float32),
        wavelengths_nm=tuple(centres_nm.tolist()),
        fields=plan.field_numbers(),
    )


class _Plan:
    """A fine map of numbered patches, each with a mixture of materials and a height.

    Shapes are given in the survey's own axes, which are turned against the image's and start at its centre.
    """

    def __init__(self, rng: np.random.Generator, shape: tuple[int, int]) -> None:
        self._rng, self._shape = rng, shape
        self._patches = np.zeros((shape[0] * FINENESS, shape[1] * FINENESS), np.int32)
        turn = rng.uniform(0.15, 0.6) * rng.choice([-1, 1])
        self._axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        self._roads: list[tuple[Doubles, float]] = []
        self._parcels: list[tuple[Doubles, Doubles]] = []
        self._fields: list[list[int]] = []
        self.mixtures: list[list[float]] = []
        self.heights: list[float] = []
        self._patch(grass=1)

    def shrink(self, by_patch: Array) -> Array:
        return cv2.resize(by_patch[self._patches], self._shape[::-1], interpolation=cv2.INTER_AREA)

    def field_numbers(self) -> Array:
        """For each pixel, the field or meadow that it lies in, counted from 1, or 0."""
        by_patch = np.zeros(len(self.heights), np.int32)
        for number, patches in enumerate(self._fields, 1):
            by_patch[patches] = number
        return by_patch[self._patches[::FINENESS, ::FINENESS]]

    def lay_out(self) -> None:
        reach = np.abs(self._axes) @ self._shape[::-1] / 2 + 8
        self._divide(-reach, reach)
        uses = (self._field, self._village, self._field, self._wood, self._field, self._field, self._meadow)
        for turn, index in enumerate(self._rng.permutation(len(self._parcels))):
            uses[turn % len(uses)](*self._parcels[index])
        for across in np.arange(-reach[1] * self._rng.uniform(0.2, 0.6), reach[1], RIVER_SPACING):
            self._river(across, reach[0])
        for ends, width in self._roads:
            self._box(ends[0] - width / 2 - 0.8, ends[1] + width / 2 + 0.8, self._patch(sand=0.4, straw=0.3, grass=0.3))
        for ends, width in self._roads:
            wear = self._rng.uniform(0, 0.3)
            self._box(ends[0] - width / 2, ends[1] + width / 2, self._patch(asphalt=1 - wear, concrete=wear))

    def _divide(self, low: Doubles, high: Doubles) -> None:
        if not self._in_view(low, high):
            return
        axis = int(np.argmax(high - low))
        length = (high - low)[axis]
        if length < LARGEST_PARCEL * self._rng.uniform(0.7, 1.2):
            self._parcels.append((low, high))
            return
        first_high, second_low = high.copy(), low.copy()
        first_high[axis] = second_low[axis] = low[axis] + length * self._rng.uniform(0.35, 0.65)
        if length > 2.3 * LARGEST_PARCEL:
            self._roads.append((np.array([second_low, first_high]), self._rng.uniform(2.5, 5)))
        self._divide(low, first_high)
        self._divide(second_low, high)

    def _field(self, low: Doubles, high: Doubles) -> None:
        crop, straw, loam, sand = self._rng.dirichlet([0.6, 0.3, 0.3, 0.15])
        sown = self._patch(crop=crop, straw=straw, loam=loam, sand=sand)
        self._box(low + 0.8, high - 0.8, sown)
        tracks = self._patch(crop=0.8 * crop, straw=0.85 * straw, loam=0.9 * loam + 0.1, sand=0.9 * sand)
        self._fields.append([sown, tracks])
        axis = int(np.argmin(high - low))
        for place in np.arange(low[axis] + 3, high[axis] - 3, self._rng.uniform(4, 9)):
            start, stop = low + 2, high - 2
            start[axis], stop[axis] = place, place + 0.7
            self._box(start, stop, tracks)

    def _meadow(self, low: Doubles, high: Doubles) -> None:
        dry = self._rng.uniform(0, 0.4)
        pasture = self._patch(grass=1 - dry, straw=dry)
        self._box(low, high, pasture)
        self._fields.append([pasture])
        pond, radius = self._rng.uniform(0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high), (high - low).min() / 4
        self._blob(pond, radius + 1, self._patch(loam=0.7, grass=0.3))
        self._blob(pond, radius, self._patch(water=0.95, loam=0.05))
        self._trees(low, high, 4)

    def _wood(self, low: Doubles, high: Doubles) -> None:
        self._box(low, high, self._patch(tree=0.45, loam=0.1))
        self._trees(low, high, int(np.prod(high - low) / 22))

    def _trees(self, low: Doubles, high: Doubles, count: int) -> None:
        for centre in self._rng.uniform(low, high, (count, 2)):
            leaves = self._patch(
                self._rng.uniform(0.3, 0.5), tree=self._rng.uniform(0.7, 1.2), grass=self._rng.random() / 5
            )
            self._blob(centre, self._rng.uniform(1.8, 3.6), leaves)

    def _village(self, low: Doubles, high: Doubles) -> None:
        self._box(low, high, self._patch(grass=0.7, straw=0.2, concrete=0.1))
        self._trees(low, high, 8)
        for x in np.arange(low[0] + 5, high[0] - 14, 17):
            for y in np.arange(low[1] + 5, high[1] - 14, 17):
                corner, size = np.array([x, y]) + self._rng.uniform(0, 3, 2), self._rng.uniform(6, 12, 2)
                self._box(
                    corner - (1, 2.5), corner + size * (0.6, 0.5), self._patch(concrete=self._rng.uniform(0.6, 1))
                )
                roof, height = str(self._rng.choice(["tile", "tile", "zinc", "slate"])), self._rng.uniform(0.5, 1)
                self._box(corner, corner + size, self._patch(height, **{roof: 0.8}))
                self._box(corner, corner + size * (1, 0.5), self._patch(height, **{roof: 1.1}))

    def _river(self, across: float, reach: float) -> None:
        along = np.arange(-reach, reach + 4, 4.0)
        phases = self._rng.uniform(0, 2 * np.pi, 3)
        middle = across + 22 * np.sin(along / 55 + phases[0]) + 7 * np.sin(along / 21 + phases[1])
        half_width = 6 + 1.5 * np.sin(along / 33 + phases[2])
        for bank, patch in ((2.5, self._patch(grass=0.6, loam=0.4)), (0, self._patch(water=1))):
            sides = [np.column_stack([along, middle + side * (half_width + bank)]) for side in (-1, 1)]
            self._fill(np.vstack([sides[0], sides[1][::-1]]), patch)

    def _patch(self, height: float = 0.0, **shares: float) -> int:
        self.mixtures.append([shares.get(name, 0.0) for name in spectra.MATERIALS])
        self.heights.append(height)
        return len(self.heights) - 1

    def _box(self, low: Doubles, high: Doubles, patch: int) -> None:
        self._fill(_corners(low, high), patch)

    def _blob(self, centre: Doubles, radius: float, patch: int) -> None:
        angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
        radii = radius * (1 + 0.15 * np.sin(2 * angles + 7 * self._rng.random()))
        self._fill(centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), patch)

    def _fill(self, outline: Doubles, patch: int) -> None:
        points = (self._in_image(outline) * FINENESS * 2**_SUBPIXEL_BITS).astype(np.int32)
        outlines: Sequence[Array] = [points]
        cv2.fillPoly(self._patches, outlines, (patch,), shift=_SUBPIXEL_BITS)

    def _in_image(self, points: Doubles) -> Doubles:
        return np.asarray(points @ self._axes + np.array(self._shape[::-1]) / 2)

    def _in_view(self, low: Doubles, high: Doubles) -> bool:
        corners = self._in_image(_corners(low, high))
        return bool((corners.max(axis=0) > 0).all() and (corners.min(axis=0) < self._shape[::-1]).all())


def _corners(low: Doubles, high: Doubles) -> Doubles:
    return np.array([low, (high[0], low[1]), high, (low[0], high[1])])
