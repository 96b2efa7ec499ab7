"""Correlates a block of test lines with the reference around it, at every offset, turned and stretched if asked.

A place in the tile cache is the complex number row + i column, so that one factor both turns and stretches.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stream.arrays import Complexes, Floats
from stream.locking.features import COMPONENTS, features_of
from stream.reference.tile_cache import TileCache
from stream.tuning import tuned

_LEAST_PIXELS = 24
_PEAK_PIXELS = 4
_LARGEST_WINDOW_PIXELS = 4_000_000
# A view's pixel is at least this much of the reference's, since finer detail has nothing to match.
_FINEST_SPACING = 0.7
_NEAR_PIXELS = tuned("lock.near_pixels", 3.0, "pixels", "Within about this, an offset is no surprise.")
_DISTANCE_COST = tuned("lock.distance_cost", 0.6, "deviations for each e-fold of area", "More places, more luck.")


class Block(NamedTuple):
    """Consecutive lines: `image` is (lines, samples, COMPONENTS and a mask), and `places` is NaN where unknown."""

    image: Floats
    places: Complexes


class Warp(NamedTuple):
    """Factors on the step from one sample to the next, and on that from one line to the next."""

    across: complex = 1
    along: complex = 1


class Frame(NamedTuple):
    """A regular grid of places: the one amid a block, and the steps to the next sample and to the next line."""

    centre: complex
    across: complex
    along: complex

    def steps_in(self, shift: complex | Complexes) -> tuple[Floats, Floats]:
        """A shift of place, in lines and samples."""
        area = (self.along * self.across.conjugate()).imag
        shifts = np.asarray(shift) / area
        lines, samples = (shifts * self.across.conjugate()).imag, -(shifts * self.along.conjugate()).imag
        return np.asarray(lines, np.float32), np.asarray(samples, np.float32)


@dataclass(frozen=True)
class Match:
    """`offset` moves the block's centre. `prominence` is its correlation in deviations of those at other offsets, and
    `credit` is that less what luck would give over all the offsets as near to the expected place. `gain` is
    how far it stands over the expected place itself, and `lead` how far over any other peak, in deviations."""

    offset: complex
    warp: Warp
    correlation: float
    prominence: float
    credit: float
    gain: float
    lead: float


class View:
    """Both passes' features on one regular grid. Make one with `view_of`."""

    def __init__(self, frame: Frame, pixel: Frame, test: Floats, ground: Floats, reach: tuple[int, int]) -> None:
        self.frame, self._pixel, self._reach = frame, pixel, reach
        template, test_has_texture = features_of(test)
        self._template = _as_complex(template)
        features, ground_has_texture = features_of(ground)
        self.is_textured = test_has_texture and ground_has_texture
        self.lines, self.samples = test.shape[:2]
        self._canvas = ground.shape[0] - 2 * reach[0], ground.shape[1] - 2 * reach[1]
        self._size = tuple(cv2.getOptimalDFTSize(side) for side in ground.shape[:2])
        self._spectra = [self._transform(half) for half in _as_complex(features)]
        offsets = np.ogrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
        self._shifts = offsets[0] * pixel.along + offsets[1] * pixel.across
        distance = np.abs(self._shifts) / (_NEAR_PIXELS * max(abs(frame.across), _FINEST_SPACING))
        self._cost = (_DISTANCE_COST * np.log1p(distance**2)).astype(np.float32)
        top, left = (side // 2 for side in self._canvas)
        energy = cv2.boxFilter(
            np.sum(np.square(features), axis=0), -1, (self.samples, self.lines), None, (-1, -1), False, 0
        )
        energy = energy[top : top + 2 * reach[0] + 1, left : left + 2 * reach[1] + 1]
        self._is_covered = energy >= 0.3 * energy.max()
        self._scale = 1 / np.sqrt(np.maximum(energy, 0.3 * energy.max()) + 1)

    def match(self, warp: Warp = Warp(), chance: float | None = None) -> Match:  # noqa: B008
        """`chance` is the deviation of correlations at wrong offsets. It is measured unless it is given."""
        template = self._warped(warp)
        first, second = (
            cv2.mulSpectrums(ground, self._transform(half), 0, conjB=True)
            for ground, half in zip(self._spectra, template, strict=True)
        )
        rows, columns = self._scale.shape
        products = cv2.idft(first + second, flags=cv2.DFT_SCALE, nonzeroRows=rows)[:rows, :columns, 0]
        energy = sum(cv2.norm(half, cv2.NORM_L2SQR) for half in template) + 1
        surface = products * self._scale / np.float32(math.sqrt(energy))
        if chance is None:
            wrong = np.abs(surface[self._is_covered][:: 1 + surface.size // 4000 * 2])
            chance = max(1.48 * float(np.sort(wrong)[len(wrong) // 2]), energy**-0.5)
        peak = np.unravel_index((surface - chance * self._cost).argmax(), surface.shape)
        correlation = float(surface[peak])
        lines, samples = _summit(surface[:, peak[1]], int(peak[0])), _summit(surface[peak[0]], int(peak[1]))
        offset = complex(self._shifts[peak]) + lines * self._pixel.along + samples * self._pixel.across
        prominence, unmoved = correlation / chance, float(surface[self._reach]) / chance
        top, left = (max(int(index) - _PEAK_PIXELS, 0) for index in peak)
        surface[top : peak[0] + _PEAK_PIXELS + 1, left : peak[1] + _PEAK_PIXELS + 1] = 0
        credit, lead = prominence - float(self._cost[peak]), prominence - float(surface.max()) / chance
        return Match(offset, warp, correlation, prominence, credit, prominence - unmoved, lead)

    def _warped(self, warp: Warp) -> list[Floats]:
        pixel = self._pixel
        linear = np.array([pixel.steps_in(warp.across * pixel.across), pixel.steps_in(warp.along * pixel.along)]).T[
            ::-1
        ]
        start = (np.array(self._canvas[::-1]) - 1) / 2 - linear @ [(self.samples - 1) / 2, (self.lines - 1) / 2]
        mapping = np.column_stack([linear, start])
        return [np.asarray(cv2.warpAffine(half, mapping, self._canvas[::-1])) for half in self._template]

    def _transform(self, image: Floats) -> Floats:
        below, beside = (size - side for size, side in zip(self._size, image.shape, strict=False))
        padded = cv2.copyMakeBorder(image, 0, below, 0, beside, cv2.BORDER_CONSTANT)
        return np.asarray(cv2.dft(padded, nonzeroRows=len(image)))


def _as_complex(features: list[Floats]) -> list[Floats]:
    """Two features make one complex image, so the real part of a correlation sums theirs."""
    return [np.asarray(cv2.merge(features[first : first + 2])) for first in (0, 2)]


def _summit(values: Floats, peak: int) -> float:
    """How far from `peak` a parabola through it and its neighbours is highest."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, middle, after = values[peak - 1 : peak + 2].tolist()
    bend = 2 * middle - before - after
    return float(min(max((after - before) / (2 * bend), -0.5), 0.5)) if bend > 0 else 0.0


def view_of(tiles: TileCache, block: Block, reach: tuple[int, int], shrink: int = 1, slack: float = 0.0) -> View | None:
    """For offsets of up to `reach` lines and samples. None if either pass has too little there.

    Both are made `shrink` times coarser. `slack` is how far a warp may move a sample, over its way from the centre.
    """
    present = (block.image[..., -1] > 0) & np.isfinite(block.places)
    if (frame := _fit_frame(block.places, present)) is None:
        return None
    pitch = [shrink * max(_FINEST_SPACING / abs(step), 1) for step in (frame.along, frame.across)]
    pixel = Frame(frame.centre, frame.across * pitch[1], frame.along * pitch[0])
    test = _regular_test(block, present, frame, pitch)
    steps = [math.ceil(far / shrink) for far in reach]
    half_height, half_width = test.shape[0] / 2, test.shape[1] / 2
    margins = slack * (half_height + 0.8 * half_width), slack * (half_width + 0.8 * half_height)
    shape = [
        side + 2 * (math.ceil(margin) + far) for side, margin, far in zip(test.shape, margins, steps, strict=False)
    ]
    ground = _regular_ground(tiles, pixel, shape)
    if ground is None or min(test[..., -1].sum(), ground[..., -1].sum()) < _LEAST_PIXELS:
        return None
    return View(frame, pixel, test, ground, (steps[0], steps[1]))


def _fit_frame(places: Complexes, present: np.ndarray) -> Frame | None:
    """Wild places are left out, here and in `present`."""
    if present.sum() < _LEAST_PIXELS:
        return None
    every = 1 + places.size // 500 * 2
    sample = places[present][::every]
    present &= np.abs(places - complex(np.median(sample.real), np.median(sample.imag))) < 4 * sum(places.shape)
    lines, samples = (
        index[::every] - (side - 1) / 2 for index, side in zip(present.nonzero(), places.shape, strict=True)
    )
    if len(lines) < 3:
        return None
    design = np.column_stack([np.ones(len(lines)), samples, lines])
    frame = Frame(*map(complex, np.linalg.lstsq(design, places[present][::every], rcond=1e-9)[0]))
    is_spread = np.ptp(lines) and np.ptp(samples) and abs((frame.along * frame.across.conjugate()).imag) > 1e-3
    return frame if is_spread else None


def _regular_test(block: Block, present: np.ndarray, frame: Frame, pitch: list[float]) -> Floats:
    """The test with its roll and pitch taken out, at `pitch` lines and samples to a pixel."""
    lines, samples = (np.arange(side) - (side - 1) / 2 for side in present.shape)
    regular = frame.centre + lines[:, None] * frame.along + samples * frame.across
    astray = frame.steps_in(np.where(present, block.places - regular, 0))
    sides = [max(int(side / step), 1) for side, step in zip(present.shape, pitch, strict=True)]
    rows, columns = np.meshgrid(
        *(
            ((np.arange(side) - (side - 1) / 2) * step + (old - 1) / 2).astype(np.float32)
            for side, step, old in zip(sides, pitch, present.shape, strict=True)
        ),
        indexing="ij",
    )
    down, aside = (cv2.remap(part, columns, rows, cv2.INTER_LINEAR) for part in astray)
    image = _softened(block.image * present[..., None], max(pitch))
    return _whole_pixels(cv2.remap(image, columns - aside, rows - down, cv2.INTER_LINEAR))


def _regular_ground(tiles: TileCache, pixel: Frame, shape: list[int]) -> Floats | None:
    down, aside = (shape[0] - 1) / 2 * pixel.along, (shape[1] - 1) / 2 * pixel.across
    corners = pixel.centre + np.array([-down - aside, -down + aside, down - aside, down + aside])
    top, left = (max(math.floor(axis.min()) - 1, 0) for axis in (corners.real, corners.imag))
    bottom, right = (
        min(math.ceil(axis.max()) + 2, n) for axis, n in zip((corners.real, corners.imag), tiles.shape, strict=True)
    )
    if min(bottom - top, right - left) <= 0 or (bottom - top) * (right - left) > _LARGEST_WINDOW_PIXELS:
        return None
    window = tiles.window(top, left, bottom - top, right - left)
    is_present = np.isfinite(window[..., 0])
    window[..., COMPONENTS] = is_present
    cv2.patchNaNs(window, 0)
    start = corners[0] - complex(top, left)
    mapping = np.array([[pixel.across, pixel.along, start]])
    window = _softened(window, max(abs(pixel.across), abs(pixel.along)))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return _whole_pixels(cv2.warpAffine(window, np.vstack([mapping.imag, mapping.real]), shape[::-1], flags=flags))


def _softened(image: Floats, pitch: float) -> Floats:
    """For sampling at every `pitch`-th pixel."""
    return np.asarray(cv2.GaussianBlur(image, (0, 0), 0.35 * pitch)) if pitch > 1.3 else image


def _whole_pixels(image: np.ndarray) -> Floats:
    """Interpolation blended the mask in. A pixel is kept if most of it was present."""
    share = image[..., -1].copy()
    return np.asarray(image * cv2.merge([(share > 0.6) / np.maximum(share, 0.6)] * image.shape[-1]), np.float32)
