"""How faint an object could have been found, from the default chain's own model of the ground around each place.

The object is 2 x 2 pixels. Its *contrast* is the root mean square, over the channels, of its difference from the
ground, as a share of the ground's mean there in the test pass. It differs as the reference's own materials differ
from each other, and the figure is the contrast at which about half of such objects raise an alert.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Floats
from stream.detectors.default.detector import DefaultDetector
from stream.detectors.default.local_scale import LocalModel
from stream.intake.spectra import Spectra
from stream.kernels.cholesky import packed, substitute
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, evens, filled, if_less, load, maximum, odds, sqrt, store
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.records import FAINTEST_LINES, FAINTEST_SAMPLES
from stream.tuning import tuned

_NEEDED = tuned("faintness.needed", 15.0, "squared distance for each unit of threshold", "Fitted to planted objects.")
_HALVINGS = 3
_DIRECTIONS = 1 << _HALVINGS


class _Probe(NamedTuple):
    """`directions` is (_DIRECTIONS, the model's rank): the components of objects with a contrast of 1 on ground of 1.

    `weights` gives a pixel's mean over the channels from the test's components and then the mask.
    """

    pair: Floats
    whitener: Floats
    factors: Floats
    directions: Floats
    weights: Floats
    features: Floats
    vectors: Floats
    out: Floats


@brief_kernel
def _estimate(bound: Bound[_Probe], step: int, needed: float) -> None:
    """Fill `out` for each cell of the local model with sqrt(needed / strength) / ground.

    The strength is the geometric mean, over the directions, of the numerator of `change_score`.
    """
    probe = contents(bound)
    rank, features, vectors, entry = probe.directions.shape[1], probe.features, probe.vectors, probe.pair[step]
    for direction in range(_DIRECTIONS):
        for i in range(rank, 3 * rank):
            features[direction, i] = 0
            for j in range(rank):
                features[direction, i] += probe.whitener[i, rank + j] * probe.directions[direction, j]
    for block in range(len(probe.factors)):
        factor, strength = probe.factors[block], filled(1)
        for direction in range(_DIRECTIONS):
            for i in range(3 * rank):
                store(filled(features[direction, i]), vectors, i, 0)
            given = substitute(factor, 0, vectors, 0, rank, 2 * rank)
            root = maximum(given - 0.5 * substitute(factor, packed(2 * rank), vectors, 2 * rank, 0, rank), 0.1 * given)
            for _ in range(_HALVINGS):
                root = sqrt(root)
            strength *= root
        ground, present, column = filled(0), filled(0), MARGIN + 2 * block * LANES
        for i in range(len(probe.weights)):
            row = len(entry) - len(probe.weights) + i
            left, right = load(entry, row, column), load(entry, row, column + LANES)
            present = evens(left, right) + odds(left, right)
            ground += probe.weights[i] * present
        contrast = sqrt(needed / (strength * load(factor, len(factor) - 1, 0))) * present / ground
        store(if_less(0, ground, contrast, np.nan), probe.out, block * LANES)


class Faintness:
    def __init__(self, detector: DefaultDetector, spectra: Spectra) -> None:
        self._detector, self._cells = detector, -(-spectra.samples // FAINTEST_SAMPLES)
        self._probe = _probe(detector.fine_model()[0], spectra)
        self._bound, self._stage = Bound(self._probe), Stage(_estimate)
        self._last_number = -FAINTEST_LINES

    def estimate(self, step: int, number: int, threshold: float) -> Floats | None:
        """For one line in each few, which has just been scored. It is NaN while the local model rests."""
        if 0 <= number - self._last_number < FAINTEST_LINES:
            return None
        self._last_number, needed = number, _NEEDED * threshold / self._detector.fine_model()[1]
        if not self._detector.teaches_threshold:
            return np.full(self._cells, np.nan, np.float32)
        self._stage.run(self._bound, step % len(self._probe.pair), needed)
        return self._probe.out[: self._cells].copy()


def _probe(model: LocalModel, spectra: Spectra) -> _Probe:
    rank, basis, pixels = model.whitener.shape[1] // 2, spectra.test_basis, spectra.reference_pixels * spectra.gain
    differences = pixels[: len(pixels) // 2] - pixels[::-1][: len(pixels) // 2]
    sizes = np.sqrt(np.square(differences).mean(axis=1))
    # The smaller half is mostly noise, between two pixels of one material.
    unlike = (differences / (sizes[:, None] + 1e-30))[sizes >= np.median(sizes)] if len(sizes) else pixels
    directions = unlike @ basis.projection[:rank].T
    # Evenly spread from the hardest to see to the easiest, by how far each leaves the leading component.
    order = np.argsort(np.square(directions[:, 1:]).sum(axis=1))
    chosen = directions[order[(2 * np.arange(_DIRECTIONS) + 1) * len(order) // (2 * _DIRECTIONS)]]
    weights = np.append(basis.reconstruction.mean(axis=0), basis.offset.mean())
    return _Probe(
        model.pair,
        model.whitener,
        model.factors,
        chosen.astype(np.float32),
        weights.astype(np.float32),
        zeros(_DIRECTIONS, 3 * rank),
        zeros(3 * rank, LANES),
        zeros(row_width(spectra.samples)),
    )
