"""What the remainders can tell of one alert: which pass holds it, in which channels, and how it looks there."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Bytes, Doubles, Floats
from stream.kernels.rings import MARGIN
from stream.remainder.novelty_kernels import NOVELTY, SIDE
from stream.remainder.remainders import DEPTH, Remainders

# A view is mid-grey for the usual ground, and white at the object's own level. It shows no less than this much noise.
_GREY, _LEAST_WHITE = 96, 4.0
_MOST_FEATURES = 3


@dataclass(frozen=True)
class Account:
    """`remainder` is (channels,) in the pass that holds the object. `cosines` compare it with each target's.

    `filters` is (2, channels): in each pass, the weights that measure a spectrum along that remainder. Column c of
    `dips` is the remainder of a change in channel c by the ground's whole signal there.
    """

    is_arrival: bool
    remainder: Floats
    cosines: Floats
    filters: Floats
    dips: Floats

    def feature_strengths(self) -> Floats:
        """For each channel, the strength of the absorption feature or peak there, for the few that explain the most.

        The remainder itself would not do: without its leading components, a feature has lobes to both sides.
        """
        channels = len(self.remainder)
        lower, narrow, upper = (np.eye(channels, k=offset, dtype=np.float32) for offset in (-1, 0, 1))
        shapes = np.vstack([narrow, narrow + (lower + upper) / 2])
        features = shapes @ self.dips.T
        features /= np.linalg.norm(features, axis=1, keepdims=True) + np.float32(1e-30)
        left, strengths = self.remainder.copy(), np.zeros(channels, np.float32)
        for _ in range(_MOST_FEATURES):
            along = features @ left
            best = np.abs(along).argmax()
            left -= along[best] * features[best]
            strengths = np.maximum(strengths, abs(along[best]) * (shapes[best] > 0))
        return strengths


def account_of(remainders: Remainders, step: int, sample: int) -> Account | None:
    """For the best of the cells that hold a pixel of the step just scored. None if none of them has a score."""
    if not remainders.has_scored(step):
        return None
    cells = [(row, MARGIN + cell) for row in (step // 2, (step + 1) // 2) for cell in (sample // 2, (sample + 1) // 2)]
    scored = [(row, column) for row, column in cells if remainders.scores[row][NOVELTY, column] >= 0]
    if not scored:
        return None
    row, column = max(scored, key=lambda cell: float(remainders.scores[cell[0]][NOVELTY, cell[1]]))
    side, ring, model = int(remainders.scores[row][SIDE, column]), remainders.cells, remainders.model
    nine = np.stack([ring[each][:, column - 1 : column + 2] for each in (row - 1, row, row + 1)])
    cell, summed = nine[1, :, 1], nine.sum(axis=(0, 2))
    own = ring.test_rows if side else ring.reference_rows
    around = ((summed - cell) / (summed[-1] - 1))[own]
    remainder = model.whitener[side] @ (cell[own] - around)
    direction = remainder / (np.linalg.norm(remainder) + 1e-30)
    return Account(
        bool(side),
        remainder,
        model.targets[side] @ direction,
        direction @ model.whitener,
        model.whitener[side] * around,
    )


def views_of(
    remainders: Remainders, account: Account, corner: tuple[int, int], size: tuple[int, int]
) -> tuple[Bytes, Bytes]:
    """Grey (rows, columns, 3) pictures of both passes through the account's filters, black where nothing is held.

    `corner` is the step and the sample of their first pixel. Each pixel shows its nearest cell.
    """
    rows, cells = ((first + np.arange(length) + 1) // 2 for first, length in zip(corner, size, strict=True))
    held = np.arange(rows[0], rows[-1] + 1)
    patch = remainders.cells.data[held % DEPTH, :, MARGIN + cells[0] : MARGIN + cells[-1] + 1]
    is_held = (held <= remainders.newest_row) & (held > remainders.newest_row - DEPTH)
    present = (patch[:, -1] > 0) & is_held[:, None]
    both = patch[:, :-1].reshape(len(held), 2, -1, patch.shape[2])
    levels: Doubles = np.einsum("pc,rpcs->prs", account.filters, both)
    if present.any():
        levels -= np.median(levels[:, present], axis=1)[:, None, None]
    white = max(float(np.linalg.norm(account.remainder)), _LEAST_WHITE)
    grey = (np.clip(_GREY + (255 - _GREY) / white * levels, 1, 255) * present).astype(np.uint8)
    before, after = np.repeat(grey[:, rows - rows[0]][:, :, cells - cells[0], None], 3, axis=3)
    return before, after
