"""Finds a block of test lines in the reference, by correlating their locally normalised detail."""

from dataclasses import dataclass

import cv2
import numpy as np

from stream.arrays import Doubles, Floats
from stream.reference.tile_cache import TileCache

CHUNK_SAMPLES = 256
_COMPONENTS = 3
_LEAST_PIXELS = 24
_LARGEST_TEMPLATE = 3 * CHUNK_SAMPLES
_END_LINES = 4
_END_REACH = 4
# How far a peak must stand above the rest of the surface: more when it could be any of many.
_PROMINENCE_NEARBY, _PROMINENCE_ANYWHERE = 3.0, 5.2
_NEARBY_PIXELS = 2
_LEAST_CORRELATION, _LEAST_CORRELATION_ANYWHERE = 0.1, 0.33
_LEAST_TEXTURE = 0.3
_DETAIL_SIGMA = 3


@dataclass(frozen=True)
class Match:
    """`offset` is the (row, column) to add to the places of the block's last line."""

    offset: Doubles
    correlation: float
    certain: bool
    textured: bool


def find_block(tiles: TileCache, block: Floats, places: Doubles, reach: tuple[int, int]) -> Match | None:
    """Search within `reach` rows and columns. None if the reference has too little there.

    `block` is (lines, components and the mask, samples) and `places` is (lines, 2, samples).
    """
    present = (block[:, -1] > 0) & np.isfinite(places).all(axis=1)
    if present.sum() < _LEAST_PIXELS:
        return None
    cells = np.rint(places.transpose(0, 2, 1)[present].clip(-1e9, 1e9)).astype(np.int64)
    corner = cells.min(axis=0)
    cells -= corner
    size = cells.max(axis=0) + 1
    if size.max() > _LARGEST_TEMPLATE:
        return None
    window = tiles.window(*(corner - reach), *(size + 2 * np.array(reach)))[..., : min(_COMPONENTS, block.shape[1] - 1)]
    window, covered = window.transpose(2, 0, 1).copy(), np.isfinite(window[..., 0]).astype(np.float32)
    if covered.sum() < _LEAST_PIXELS:
        return None
    window[:, covered == 0] = 0
    ground = _detail(window, covered)
    seen, template = np.zeros(size, np.float32), np.zeros((len(window), *size), np.float32)
    seen[*cells.T], template[:, *cells.T] = 1, block[:, : len(window)].transpose(1, 0, 2)[:, present]
    template = _detail(template, seen)

    surface, overlap = _correlate(ground, covered, template, seen)
    if overlap.max() * seen.sum() < _LEAST_PIXELS:
        return None
    peak = np.array(np.unravel_index(surface.argmax(), surface.shape))
    chance = max(1.48 * float(np.median(np.abs(surface[overlap > overlap.max() / 2]))), seen.sum() ** -0.5 / 2)
    nearby = np.abs(peak - reach).max() <= _NEARBY_PIXELS
    needed = _PROMINENCE_NEARBY if nearby else _PROMINENCE_ANYWHERE
    correlation = float(surface.max())
    certain = correlation > max(needed * chance, _LEAST_CORRELATION if nearby else _LEAST_CORRELATION_ANYWHERE)
    if certain:
        # Roll bends the block, so its last lines may lie a little off the whole.
        last = cells[np.nonzero(present)[0] >= len(block) - _END_LINES]
        seen[:] = 0
        seen[*last.T] = 1
        first = np.maximum(peak - _END_REACH, 0)
        near = np.s_[first[0] : peak[0] + _END_REACH + size[0], first[1] : peak[1] + _END_REACH + size[1]]
        end, _ = _correlate(ground[:, *near], covered[near], template * seen, seen)
        if end.max() > max(correlation, 1.1 * end[*(peak - first)]):
            peak = first + np.unravel_index(end.argmax(), end.shape)
    textured = _texture(ground) > _LEAST_TEXTURE and _texture(template) > _LEAST_TEXTURE
    return Match((peak - reach).astype(np.float64), correlation, certain, textured)


def _blur(image: Floats) -> Floats:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), _DETAIL_SIGMA, borderType=cv2.BORDER_CONSTANT))


def _detail(planes: Floats, mask: Floats) -> Floats:
    """(components, rows, columns), less their local means and over their local spreads."""
    share, present, details = 1 / (_blur(mask) + 1e-6), mask > 0, []
    for plane in planes:
        centred = (plane - _median(plane[present][::7])) * mask
        detail = (centred - share * _blur(centred)) * mask
        energy = share * _blur(detail**2)
        details.append(detail / np.sqrt(energy + 0.1 * _median(energy[present]) + 1e-4))
    return np.array(details, np.float32)


def _median(values: Floats) -> np.float32:
    return np.float32(np.partition(values, len(values) // 2)[len(values) // 2])


def _texture(detail: Floats) -> float:
    """The correlation between neighbouring pixels of the leading component."""
    first = detail[0]
    return float(
        ((first[1:] * first[:-1]).sum() + (first[:, 1:] * first[:, :-1]).sum()) / (2 * (first**2).sum() + 1e-9)
    )


def _correlate(ground: Floats, covered: Floats, template: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The correlation at each offset, which falls as the overlap does, and the share that overlaps."""
    product = sum(cv2.matchTemplate(*planes, cv2.TM_CCORR) for planes in zip(ground, template, strict=True))
    energy = cv2.matchTemplate((ground**2).sum(axis=0), seen, cv2.TM_CCORR)
    overlap = cv2.matchTemplate(np.ascontiguousarray(covered), seen, cv2.TM_CCORR) / max(seen.sum(), 1)
    surface = product / np.sqrt((np.maximum(energy, 0) + 1) * ((template**2).sum() + 1))
    return surface.astype(np.float32), overlap.astype(np.float32)
