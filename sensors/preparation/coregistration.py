"""Measures how far one input lies from another, as a smooth field of shifts."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from sensors.preparation.layer import extremes
from stream.arrays import Array, Doubles, Floats

LARGEST_SHIFT = 10
LEAST_MATCH = 0.35
LEAST_PIXELS = 300
CHANNELS = 4
NEIGHBOURS = 8


@dataclass(frozen=True)
class ShiftField:
    """Shifts measured at (n, 2) centres about `spacing` apart. Far from them all, their median holds."""

    centres: Doubles
    shifts: Doubles
    spacing: float

    @classmethod
    def fit(cls, centres: Doubles, shifts: Doubles, spacing: float) -> "ShiftField":
        """Leaves out a shift that its neighbours contradict, as comes from a cloud or from rows of crops."""
        nearest = np.argsort(np.linalg.norm(centres[:, None] - centres, axis=-1), axis=1)[:, : NEIGHBOURS + 1]
        departure = np.linalg.norm(shifts - np.median(shifts[nearest], axis=1), axis=1)
        kept = departure <= max(1.0, 3 * float(np.median(departure)))
        return cls(centres[kept], shifts[kept], spacing)

    def at(self, places: Doubles) -> Doubles:
        """A weighted mean of the shifts nearby, worked out on a coarse lattice and interpolated."""
        step = self.spacing / 4
        first, last = np.floor(extremes(places) / step)
        by_row, by_column = (
            np.exp(
                -np.square((np.arange(first[k], last[k] + 2)[:, None] * step - self.centres[:, k]) / self.spacing / 0.8)
            )
            for k in (0, 1)
        )
        weight = by_row @ by_column.T + 1e-6
        fields = [((by_row * shift) @ by_column.T + 1e-6 * np.median(shift)) / weight for shift in self.shifts.T]
        return np.column_stack([ndimage.map_coordinates(f, (places / step - first).T, order=1) for f in fields])


def measure_shift(fixed: Floats, moving: Floats) -> Doubles | None:
    """The rows and columns to add to a place in `fixed` to find its ground in `moving`; None if nothing matches.

    Both are (rows, columns, bands) of one size, with NaN for what is absent.
    """
    bands = np.isfinite(fixed).any(axis=(0, 1)) & np.isfinite(moving).any(axis=(0, 1))
    if not bands.any():
        return None
    still, slid = (detail_of(image[..., bands]) for image in (fixed, moving))
    if (still[1] * slid[1]).sum() < LEAST_PIXELS:
        return None
    margins = [(LARGEST_SHIFT + 1,) * 2] * 2
    match, shared = match_surface(still, (np.pad(slid[0], [*margins, (0, 0)]), np.pad(slid[1], margins)))
    peak = peak_of(np.where(shared < LEAST_PIXELS / 2, 0, match), LEAST_MATCH)
    return None if peak is None else peak - (LARGEST_SHIFT + 1)


def match_surface(still: tuple[Floats, Floats], slid: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The correlation of one `detail_of` with each part of a larger one, and how many pixels the two share there."""

    def correlate(small: Floats, large: Floats) -> Floats:
        return np.asarray(cv2.matchTemplate(large, small, cv2.TM_CCORR), np.float32)

    (first, first_present), (second, second_present) = still, slid
    energy = correlate(np.square(first).sum(axis=2), second_present)
    energy *= correlate(first_present, np.square(second).sum(axis=2))
    match = np.asarray(correlate(first, second) / np.sqrt(np.maximum(energy, 1.0)), np.float32)
    return match, correlate(first_present, second_present)


def peak_of(match: Floats, least: float) -> Doubles | None:
    """Its fractional row and column, unless it is too low or on the edge."""
    row, column = np.unravel_index(match.argmax(), match.shape)
    if match[row, column] < least or not (min(row, column) > 0 and max(row, column) < len(match) - 1):
        return None
    fractions = _vertex(match[row - 1 : row + 2, column]), _vertex(match[row, column - 1 : column + 2])
    return np.asarray(np.array([row, column]) + fractions)


def detail_of(image: Floats) -> tuple[Floats, Floats]:
    """Fine detail in a few groups of bands, which other light leaves much the same, and where it is present."""
    groups = np.array_split(image, min(CHANNELS, image.shape[2]), axis=2)
    channels = np.stack([group.mean(axis=2) for group in groups], axis=2)
    present = np.isfinite(channels).all(axis=2).astype(np.float32)
    channels = np.nan_to_num(channels) * present[..., None]
    fine, coarse = (
        np.atleast_3d(cv2.GaussianBlur(channels, (0, 0), sigma))
        / np.maximum(cv2.GaussianBlur(present, (0, 0), sigma), 1e-3)[..., None]
        for sigma in (0.7, 3)
    )
    detail = (fine - coarse) * present[..., None]
    spread = np.abs(detail).sum(axis=(0, 1)) / max(present.sum(), 1)
    # Flattening the strongest values keeps one bright object that has moved from deciding the match.
    return np.asarray(np.tanh(detail / np.maximum(2 * spread, 1e-30)), np.float32), present


def _vertex(three: Array) -> float:
    curvature = float(three[0] - 2 * three[1] + three[2])
    return float(three[0] - three[2]) / (2 * curvature) if curvature < 0 else 0.0
