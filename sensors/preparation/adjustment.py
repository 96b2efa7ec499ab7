"""Fits a model of where pieces lie to the ties between them, or with a map, in rounds of matching and solving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from sensors.preparation.pieces import Drawing, Piece, Plane
from sensors.preparation.ties import Matches, refine, search
from stream.arrays import Array, Doubles, Mask

# The first search reaches this share of the swath, on drawings binned to about so many pixels across.
WIDEST_SEARCH_SHARE, SEARCHED_PIXELS = 0.5, 128
NARROWEST_SEARCH = 4
REWEIGHTINGS = 40
# In standard errors: where a tie counts for half, and beyond which it is taken to be false.
HALF_WEIGHT, OUTLIER = 2.5, 5.0
# Ties within a block of so many pixels may share an error, as from a hill.
BLOCK = 48
# A model that puts the drawings together has ties in this share of the cells, and leaves this median error at most.
FEWEST_TIES, LEAST_TIED_SHARE, LARGEST_MISS = 12, 0.3, 1.5

# A map is a function that draws it from one corner, with a shape.
Backdrop = Callable[[Array, Array], Drawing]
Pair = tuple[Piece, Piece | Backdrop]


class Model(Protocol):
    """Its parameters start at 0. `spreads` says how far from that each may well be."""

    spreads: Doubles

    def meshes(self, pieces: Sequence[Piece], parameters: Doubles) -> list[Doubles]: ...

    def slopes(self, piece: Piece, pixels: Doubles, parameters: Doubles) -> Doubles:
        """(n, 2, parameters): how the places of a piece's (n, 2) pixels move with each."""


@dataclass(frozen=True)
class Ties:
    """For each pair, `pixels` has the ties' place in either piece, or on the plane for a map. The rest joins all pairs.

    With a change d of the parameters, `misses` become `misses + slopes @ d`. `whiteners` bring them to unit variance.
    """

    pixels: list[tuple[Doubles, Doubles]]
    misses: Doubles
    slopes: Doubles
    whiteners: Doubles
    blocks: Array
    tried: int


@dataclass(frozen=True)
class Solution:
    parameters: Doubles
    covariance: Doubles
    misses: Doubles
    is_true: Mask


class Adjustment:
    """`parameters` and `ties` are those of the last round. Parameters that are not `free` are kept at 0."""

    def __init__(self, model: Model, pairs: Sequence[Pair], plane: Plane) -> None:
        self._model, self._pairs, self._plane = model, pairs, plane
        self._pieces = list({id(side): side for pair in pairs for side in pair if isinstance(side, Piece)}.values())
        self.parameters = np.zeros(len(model.spreads))
        self.free = np.ones(len(model.spreads), bool)
        self._tied_at = self.parameters
        self.ties: Ties
        self.solution: Solution

    def approach(self) -> None:
        """From far off to within a pixel or so."""
        widest = widest_search(self._plane)
        self.round(widest, -(-round(self._plane.swath_pixels) // SEARCHED_PIXELS))
        self.round(max(widest // 4, 2 * NARROWEST_SEARCH))

    def settle(self, most_rounds: int, within_pixels: float) -> None:
        for _ in range(most_rounds):
            if self.round() < within_pixels:
                break

    def round(self, radius: int = 0, coarseness: int = 1) -> float:
        """Search within a `radius`, or else refine. Returns how far the solution moves the ties, in pixels."""
        self.ties, self._tied_at = self._tie(radius, coarseness), self.parameters
        self.adopt(self.free)
        moves = self.solution.misses - self.ties.misses
        return float(np.sqrt(np.square(moves).sum() / max(len(moves), 1)))

    def adopt(self, free: Mask) -> None:
        self.free, self.solution = free, self.solve(free)
        self.parameters = self.solution.parameters

    @property
    def holds(self) -> bool:
        """Whether the last round, a refinement, shows that the drawings really lie on one another."""
        misses = np.linalg.norm(self.solution.misses, axis=1)
        has_enough = self.solution.is_true.sum() >= max(FEWEST_TIES, LEAST_TIED_SHARE * self.ties.tried)
        return bool(has_enough and np.median(misses) < LARGEST_MISS)

    def errors_m(self, parameters: Doubles, model: Model | None = None) -> Doubles:
        """How far apart the two ends of each true tie lie with these parameters, of its own `model` or of another."""
        meshes = self._meshes(model or self._model, parameters)
        ends = [
            [_at(meshes[id(side)], at) if isinstance(side, Piece) else at for side, at in zip(*each, strict=True)]
            for each in zip(self._pairs, self.ties.pixels, strict=True)
        ]
        apart = np.concatenate([np.linalg.norm(first - second, axis=1) for first, second in ends])
        return np.asarray(apart[self.solution.is_true & np.isfinite(apart)] * self._plane.pixel_m)

    def solve(self, free: Mask) -> Solution:
        """Least squares with Cauchy's weights, whose scale shrinks from the misses' own so that false ties drop out.

        The covariance is the larger of the formal one and that which the scatter between blocks shows.
        """
        ties, spreads = self.ties, self._model.spreads[free]
        at_zero = ties.misses - ties.slopes @ self._tied_at
        design, wanted = ties.whiteners @ ties.slopes[..., free] * spreads, ties.whiteners @ -at_zero[..., None]
        residuals = (ties.whiteners @ -ties.misses[..., None])[..., 0]
        scale, usual = float(np.linalg.norm(residuals, axis=1).max(initial=1)), 1.0
        for _ in range(REWEIGHTINGS):
            weights = 1 / (1 + np.square(residuals / HALF_WEIGHT / scale).sum(axis=1)) / usual**2
            weighted = design * weights[:, None, None]
            formal = np.linalg.inv(np.tensordot(weighted, design, ((0, 1), (0, 1))) + np.eye(len(spreads)))
            solved = formal @ np.tensordot(weighted, wanted[..., 0], ((0, 1), (0, 1)))
            residuals = wanted[..., 0] - design @ solved
            distances = np.linalg.norm(residuals, axis=1)
            # A quarter of the lengths of pairs of unit normals lie under 0.76, however many others are false.
            usual = max(float(np.quantile(distances, 0.25)) / 0.76, 1.0) if len(distances) else 1.0
            scale = max(0.7 * scale, usual)
        scores = np.zeros((ties.blocks.max(initial=0) + 1, len(spreads)))
        np.add.at(scores, ties.blocks, np.einsum("nak,na->nk", weighted, residuals))
        scatter = formal @ scores.T @ scores @ formal * len(scores) / max(len(scores) - len(spreads), 1)
        inflation = np.sqrt(np.maximum(np.diag(scatter) / np.diag(formal), 1)) * spreads
        parameters, covariance = np.zeros(len(free)), np.zeros((len(free), len(free)))
        parameters[free], covariance[np.ix_(free, free)] = solved * spreads, formal * np.outer(inflation, inflation)
        return Solution(parameters, covariance, at_zero + ties.slopes @ parameters, distances < OUTLIER * usual)

    def _meshes(self, model: Model, parameters: Doubles) -> dict[int, Doubles]:
        return dict(zip(map(id, self._pieces), model.meshes(self._pieces, parameters), strict=True))

    def _tie(self, radius: int, coarseness: int) -> Ties:
        meshes = self._meshes(self._model, self.parameters)
        drawings = {id(piece): piece.drawn(meshes[id(piece)]) for piece in self._pieces}
        pixels, parts, tried = [], [], 0
        for piece, other in self._pairs:
            first, margin = drawings[id(piece)], radius + 2 * coarseness
            shape = np.array(first.values.shape[:2]) + 2 * margin
            second = drawings[id(other)] if isinstance(other, Piece) else other(first.corner - margin, shape)
            found: Matches = search(first, second, radius, coarseness) if radius else refine(first, second)
            ours, theirs = _source(first, found.first), _source(second, found.second)
            slopes = -self._model.slopes(piece, ours, self.parameters)
            if isinstance(other, Piece):
                slopes += self._model.slopes(other, theirs, self.parameters)
            kept = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(ours + theirs).all(axis=1)
            pixels.append((ours[kept], theirs[kept]))
            parts.append([part[kept] for part in (found.second - found.first, slopes, found.covariance, found.first)])
            tried += found.tried
        misses, slopes, covariances, places = map(np.concatenate, zip(*parts, strict=True))
        blocks = np.unique(np.floor(places / BLOCK) @ (1, 1j), return_inverse=True)[1]
        return Ties(pixels, misses, slopes, np.linalg.inv(np.linalg.cholesky(covariances)), blocks, tried)


def widest_search(plane: Plane) -> int:
    return max(round(WIDEST_SEARCH_SHARE * plane.swath_pixels), 4 * NARROWEST_SEARCH)


def _source(drawing: Drawing, places: Doubles) -> Doubles:
    return places if drawing.sources is None else _at(drawing.sources, places - drawing.corner)


def _at(field: Doubles, pixels: Doubles) -> Doubles:
    """A (rows, columns, 2) field between its pixels; NaN beyond them."""
    if not len(pixels):
        return pixels
    return np.column_stack([ndimage.map_coordinates(field[..., k], pixels.T, order=1, cval=np.nan) for k in (0, 1)])
