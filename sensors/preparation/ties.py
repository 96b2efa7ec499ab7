"""Finds points that two drawings share: by a wide search, or to a small fraction of a pixel once they are close."""

from dataclasses import dataclass

import cv2
import numpy as np

from sensors.preparation.coregistration import detail_of, match_surface, peak_of
from sensors.preparation.pieces import Drawing
from stream.arrays import Array, Doubles, Floats

TILE, MOST_TILES = 32, 24
LEAST_MATCH = 0.3
# The best match must beat any other, more than three pixels from it, by this factor. Rows of crops have many.
LEAST_LEAD = 1.15
CELL = 12
LEAST_CELL_SHARE, LEAST_CELL_MATCH = 0.7, 0.3
# Fine detail is smooth over about so many pixels, which therefore count as one.
PIXELS_PER_SAMPLE = 6.0
# Relief and the navigation's own noise leave at least this error in a tie, in pixels.
LEAST_ERROR = 0.15


@dataclass(frozen=True)
class Matches:
    """Places on the plane, (n, 2), at which two drawings show the same ground, and each pair's (2, 2) covariance."""

    first: Doubles
    second: Doubles
    covariance: Doubles
    tried: int


def search(first: Drawing, second: Drawing, radius: int, coarseness: int) -> Matches:
    """Look for tiles of `first` within `radius` pixels in `second`, both binned by `coarseness`."""
    reach = -(-radius // coarseness) + 1
    shape = np.maximum(np.array(first.values.shape[:2]) // coarseness, TILE)
    ours = _binned(first.window(first.corner, shape * coarseness), coarseness)
    theirs = _binned(second.window(first.corner - reach * coarseness, (shape + 2 * reach) * coarseness), coarseness)
    (fixed, fixed_present), (moving, moving_present) = detail_of(ours), detail_of(theirs)
    tiles = []
    for top, left in (TILE // 2 * np.indices(2 * shape // TILE - 1).reshape(2, -1).T).tolist():
        tile = np.s_[top : top + TILE, left : left + TILE]
        around = np.s_[top : top + TILE + 2 * reach, left : left + TILE + 2 * reach]
        if fixed_present[tile].mean() > 0.5 and moving_present[around].sum() > TILE**2 / 2:
            tiles.append((moving_present[around].sum(), (top, left), tile, around))
    tiles = sorted(tiles, key=lambda each: -each[0])[: max(MOST_TILES, len(tiles) // 2)]
    tiles = tiles[:: len(tiles) // (MOST_TILES + 1) + 1]
    centres, shifts = [], []
    for _, corner, tile, around in tiles:
        match, shared = match_surface((fixed[tile], fixed_present[tile]), (moving[around], moving_present[around]))
        # A few shared pixels match well by chance.
        match = np.where(shared >= TILE**2 / 4, match * np.sqrt(np.maximum(shared, 0)) / TILE, 0)
        if (peak := peak_of(match, LEAST_MATCH)) is None:
            continue
        row, column = np.rint(peak).astype(int)
        best, match[max(row - 3, 0) : row + 4, max(column - 3, 0) : column + 4] = match.max(), 0
        if best > LEAST_LEAD * match.max():
            both = fixed_present[tile] * moving_present[around][row : row + TILE, column : column + TILE]
            centres.append(corner + np.argwhere(both).mean(axis=0))
            shifts.append(peak - reach)
    places = first.corner + (np.reshape(centres, (-1, 2)) + 0.5) * coarseness - 0.5
    covariance = np.tile(np.eye(2) * (coarseness / 2) ** 2, (len(places), 1, 1))
    return Matches(places, places + np.reshape(shifts, (-1, 2)) * coarseness, covariance, len(tiles))


def refine(first: Drawing, second: Drawing) -> Matches:
    """One step of Lucas and Kanade's method in each cell that both drawings fill."""
    shape = -(-np.maximum(first.values.shape[:2], 1) // CELL) * CELL
    both = np.stack([first.window(first.corner, shape), second.window(first.corner, shape)])
    both[:, ~np.isfinite(both).all(axis=(0, 3))] = np.nan
    (ours, present), (theirs, _) = detail_of(both[0]), detail_of(both[1])
    inner = cv2.erode(present, np.ones((3, 3), np.uint8), borderValue=(0,))

    def summed(products: Array) -> Doubles:
        """(rows, columns, channels) to a sum for each cell."""
        cells = (products.sum(axis=2) * inner).reshape(-1, CELL, shape[1] // CELL, CELL)
        return np.asarray(cells.sum(axis=(1, 3), dtype=np.float64).ravel())

    our_slopes, their_slopes = (np.array(np.gradient(image, axis=(0, 1))) for image in (ours, theirs))
    # Products of one drawing's slopes with the other's leave out the detail that they do not share.
    tensor = np.array([[summed(a * b) for a in our_slopes] for b in their_slopes]).transpose(2, 0, 1)
    tensor = (tensor + tensor.transpose(0, 2, 1)) / 2
    pull = np.column_stack([summed(b * ours - a * theirs) / 2 for a, b in zip(our_slopes, their_slopes, strict=True)])
    pixels, energy, shared = summed(np.ones_like(ours[..., :1])), summed(ours**2 + theirs**2), summed(ours * theirs)
    is_full = pixels >= LEAST_CELL_SHARE * CELL**2
    good = is_full & (2 * shared > LEAST_CELL_MATCH * energy) & (np.linalg.eigvalsh(tensor)[:, 0] > 1e-3 * energy)
    inverse = np.linalg.inv(tensor[good])
    noise = PIXELS_PER_SAMPLE * (energy - 2 * shared)[good] / pixels[good]
    indices = np.indices(inner.shape, np.float32)[..., None]
    places = first.corner + np.column_stack([summed(index)[good] / pixels[good] for index in indices])
    shifts = np.clip((inverse @ pull[good, :, None])[..., 0], -3, 3)
    covariance = noise[:, None, None] * inverse + LEAST_ERROR**2 * np.eye(2)
    return Matches(places, places + shifts, covariance, int(is_full.sum()))


def _binned(image: Floats, factor: int) -> Array:
    rows, columns, channels = image.shape
    return np.asarray(image.reshape(rows // factor, factor, columns // factor, factor, channels).mean(axis=(1, 3)))
