"""Distances and angles between two spectra (Resta 2012, section 2.2). x is the reference's and y the test's."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.detectors.published.base import BAND_SELECTION, LCRA
from stream.detectors.published.pairwise.comparison import Features, Model
from stream.detectors.published.pairwise.detector import Pairwise
from stream.detectors.published.pairwise.forms import Form
from stream.statistics.moments import RunningMoments
from stream.statistics.tail import TailShape


class ChangeVector(Pairwise):
    """|y - x|."""

    options = LCRA | BAND_SELECTION | {"predictor", "noise_whitening", "lcra_fit"}
    spectral, learns = True, False

    def fit(self, moments: RunningMoments) -> Model:
        as_it_is = Features(np.zeros(self.pair.test_rank))
        return Model(as_it_is, as_it_is, Form(self.pair.test_rank))

    def finish(self, scores: Floats) -> None:
        np.sqrt(np.maximum(scores, 0), out=scores)


class SpectralAngle(Pairwise):
    """The angle between y and x, in radians."""

    options = ChangeVector.options - {"lcra_fit"}
    spectral, learns = True, False

    def origins(self, moments: RunningMoments) -> tuple[Doubles, Doubles]:
        """Of the test and of the reference."""
        return np.zeros(self.pair.test_rank), np.zeros(self.pair.test_rank)

    def fit(self, moments: RunningMoments) -> Model:
        test, reference = self.origins(moments)
        return Model(Features(test), Features(reference), Form(self.pair.test_rank, normalised=True))

    def finish(self, scores: Floats) -> None:
        # From the chord, because a cosine would lose small angles to rounding.
        scores[:] = 2 * np.arcsin(np.minimum(np.sqrt(scores) / 2, 1))


class PearsonCorrelation(SpectralAngle):
    """The angle between y and x, each less its own pass's mean spectrum."""

    learns = True
    # Ordinary ground near the mean has wide angles too, and a power law would put the threshold beyond pi.
    tail_shape = TailShape(power_law=False)

    def origins(self, moments: RunningMoments) -> tuple[Doubles, Doubles]:
        test = moments.mean[self.pair.test_rows]
        # Either predictor gives the reference the test's mean.
        return test, test if self.preparation.compensates else moments.mean[self.pair.reference_rows]


class SpectralCorrelation(PearsonCorrelation):
    """The angle between y and x, both less the test's mean spectrum."""

    def origins(self, moments: RunningMoments) -> tuple[Doubles, Doubles]:
        return moments.mean[self.pair.test_rows], moments.mean[self.pair.test_rows]
