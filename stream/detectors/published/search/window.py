"""Which shifts between the passes are tried, and what the GLRT charges for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from stream.arrays import Array, Doubles
from stream.detectors.base import Context
from stream.pairing.misregistration import Misregistration
from stream.settings import Settings

PARALLAX_DETECTOR = "glrt-parallax"
QUADRANTS = np.array([[-1, -1], [-1, 0], [0, -1], [0, 0]])
_MEASURED_WINDOW_SIGMAS = 3.0
_LEAST_MEASURED_SIGMA = 0.1
_ASSUMED_PARALLAX_SIGMA, _ASSUMED_PARALLAX_DEG = 4.0, 90.0

Layout = TypeVar("Layout")


@dataclass(frozen=True)
class Search:
    """`shifts` are (lines, samples) from the pixel that is scored to the other pass.

    The GLRT searches unit squares of shifts: `cells` are their lowest corners. `precision` is its prior's.
    """

    shifts: Doubles
    cells: Array
    precision: Doubles

    def backwards(self) -> "Search":
        return Search(-self.shifts, -self.cells - 1, self.precision)


def reach_of(settings: Settings) -> int:
    """How many lines from a pixel its search may read."""
    if settings.detector == PARALLAX_DETECTOR:
        return math.ceil(2 * (settings.parallax_sigma or _ASSUMED_PARALLAX_SIGMA))
    return (settings.lcra or 0) + bool(settings.glrt or settings.lcra_fit)


def needs_measuring(settings: Settings) -> bool:
    parallax = settings.parallax_sigma, settings.parallax_direction_deg
    return (
        settings.lcra_window == "measured"
        or bool(settings.glrt and settings.glrt_sigma is None)
        or (settings.detector == PARALLAX_DETECTOR and None in parallax)
    )


def search_for(settings: Settings, measured: Misregistration) -> Search:
    sigma = settings.glrt_sigma or max(measured.rms_pixels / math.sqrt(2), _LEAST_MEASURED_SIGMA)
    if settings.detector == PARALLAX_DETECTOR:
        return _along_parallax(settings, measured, sigma)
    radius, steps = settings.lcra or 0, settings.lcra_subpixel
    grid = _square(-radius * steps, radius * steps)
    if settings.lcra_window == "circle":
        grid = grid[(grid**2).sum(axis=1) <= (radius * steps) ** 2]
    elif settings.lcra_window == "measured" and measured.matches:
        spread = _MEASURED_WINDOW_SIGMAS * np.sqrt(np.diag(measured.covariance))
        low, high = (np.round(steps * (measured.mean + side * spread).clip(-radius, radius)) for side in (-1, 1))
        grid = grid[((grid >= low) & (grid <= high)).all(axis=1)]
    cells = np.unique((grid[:, None] // steps + QUADRANTS).reshape(-1, 2), axis=0)
    return Search(grid / steps, cells, np.eye(2) / sigma**2)


def _along_parallax(settings: Settings, measured: Misregistration, sigma: float) -> Search:
    """A strip two cells wide and four parallax sigmas long (Vongsy 2014, sections 3.2 and 4.3.2)."""
    given_deg = settings.parallax_direction_deg
    known_deg = (deg for deg in (given_deg, measured.parallax_direction_deg) if deg is not None)
    angle = math.radians(next(known_deg, _ASSUMED_PARALLAX_DEG))
    length = settings.parallax_sigma or float(np.hypot(*measured.parallax))
    if not length and given_deg is not None:
        length = _ASSUMED_PARALLAX_SIGMA
    along, across = np.array([math.sin(angle), math.cos(angle)]), np.array([math.cos(angle), -math.sin(angle)])
    cells = _square(-reach_of(settings), reach_of(settings) - 1)
    inside = (np.abs((cells + 0.5) @ across) <= 1) & (np.abs((cells + 0.5) @ along) <= max(2 * length, 0.75))
    covariance = sigma**2 * np.eye(2) + length**2 * np.outer(along, along)
    return Search(np.zeros((1, 2)), cells[inside], np.linalg.inv(covariance).astype(np.float64))


def _square(low: int, high: int) -> Array:
    return np.mgrid[low : high + 1, low : high + 1].reshape(2, -1).T


class Searches(Generic[Layout]):
    """The search from the test, and if symmetric that from the reference, as a detector's kernels take them."""

    def __init__(self, context: Context, lay_out: Callable[[Search], Layout]) -> None:
        self._context, self._lay_out = context, lay_out
        self._measured: Misregistration | None = None
        self._in_use = context.misregistration

    def current(self) -> list[Layout]:
        settings = self._context.settings
        if self._measured is not self._context.misregistration:
            self._measured = newest = self._context.misregistration
            # Flat ground shows no parallax, but the next building will lean as the last did.
            seen = newest if newest.parallax_share else self._in_use
            self._in_use = replace(newest, parallax=seen.parallax, parallax_share=seen.parallax_share)
            search = search_for(settings, self._in_use)
            searches = [search, search.backwards()] if settings.symmetric else [search]
            self._layouts = [self._lay_out(search) for search in searches]
        return self._layouts
