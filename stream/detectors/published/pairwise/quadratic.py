"""The quadratic detectors (Resta 2012, sections 2.3 and 2.5). x is the reference's pixel and y the test's.

With d for a squared Mahalanobis distance, d(x, y) = d(x) + d(chronochrome's error), so all share one form.
"""

from typing import ClassVar

import numpy as np

from stream.arrays import Doubles
from stream.detectors.published.base import BAND_SELECTION, GLRT, LCRA, LEAST_DISTANCE
from stream.detectors.published.pairwise.comparison import Features, Model
from stream.detectors.published.pairwise.detector import Pairwise
from stream.detectors.published.pairwise.forms import Form
from stream.statistics.moments import RunningMoments, predictor, whitener_of

_OPTIONS = LCRA | BAND_SELECTION | {"rank", "noise_whitening", "lcra_fit", "lcra_reestimate"}


class DifferenceVector(Pairwise):
    """e' S^-1 e, where e = y - x and S is its second moment about zero."""

    options = _OPTIONS | GLRT
    least_threshold = LEAST_DISTANCE

    def fit(self, moments: RunningMoments) -> Model:
        rank = self.pair.test_rank
        to_difference = np.hstack([-np.eye(rank), np.eye(rank)])
        mean = to_difference @ moments.mean
        moment = to_difference @ moments.covariance @ to_difference.T + np.outer(mean, mean)
        moment += 1e-12 * np.diag(np.diag(moment))
        white = Features(moments.mean[self.pair.test_rows], whitener_of(moment))
        return Model(white, white, Form(rank))


class PredictionError(Pairwise):
    """d(y - A x - b), with A and b from chronochrome or covariance equalisation."""

    options = _OPTIONS | GLRT
    least_threshold = LEAST_DISTANCE
    unequal_bands = True
    # What d(y) and d(x) add to it.
    own_weights: ClassVar[tuple[float, float]] = (0.0, 0.0)

    def form(self) -> Form:
        return Form(self.pair.test_rank, self.own_weights)

    def needs_own_distances(self) -> tuple[bool, bool]:
        return bool(self.own_weights[0]), bool(self.own_weights[1])

    def fit(self, moments: RunningMoments) -> Model:
        matrix, error = predictor(moments.covariance, self.pair.reference_rank, self.settings.predictor or "cc")
        white = whitener_of(error)

        def features(rows: slice, compared: Doubles, with_own: bool) -> Features:
            own = [whitener_of(moments.covariance[rows, rows])] if with_own else []
            return Features(moments.mean[rows], np.vstack([compared, *own]))

        of_test, of_reference = self.needs_own_distances()
        test = features(self.pair.test_rows, white, of_test)
        return Model(test, features(self.pair.reference_rows, white @ matrix, of_reference), self.form())


class MisregistrationGlrt(PredictionError):
    """The least of d(y - A x(s) - b) + |s|^2 / sigma^2 over shifts s, with x(s) bilinear (Vongsy 2014, 3.1)."""

    options = PredictionError.options - {"lcra_fit", "lcra_subpixel"} | {"predictor"}


class ParallaxGlrt(PredictionError):
    """The misregistration GLRT, with its prior and search stretched along the parallax (Vongsy 2014, 3.2)."""

    options = MisregistrationGlrt.options - {"lcra", "lcra_window", "lcra_reestimate"}
    options |= {"parallax_sigma", "parallax_direction_deg"}


class JointVector(PredictionError):
    """d(x, y), of both pixels as one vector."""

    options = _OPTIONS
    own_weights = (0.0, 1.0)


class Hyperbolic(PredictionError):
    """HACD: d(x, y) - d(x) - d(y), with its sign."""

    options = _OPTIONS
    own_weights = (-1.0, 0.0)
    counts_dimensions, least_threshold = False, 0.0
