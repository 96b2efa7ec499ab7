"""HACD for data with heavy tails (Resta 2012, section 2.3.4)."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.base import scene_moments
from stream.detectors.published.pairwise.forms import Form
from stream.detectors.published.pairwise.quadratic import JointVector
from stream.settings import Settings
from stream.statistics.tail import TailShape

_FIRST_NU, _HIGHEST_NU = 10.0, 1000.0
_LONGEST_RADIUS = 1e4


class EllipticallyContoured(JointVector):
    """EC-HACD: L(x, y) - L(x) - L(y), where L = (nu + dimensions) ln(1 + d / (nu - 2)).

    An estimated nu is 2 + k / (k - dimensions - 1), where k = mean(r^3) / mean(r) and r^2 = d(x, y).
    """

    options = JointVector.options - {"lcra_fit"} | {"nu"}
    counts_dimensions, least_threshold = False, 0.0
    tail_shape = TailShape(power_law=False)

    @classmethod
    def surveys_for(cls, settings: Settings) -> int:
        return super().surveys_for(settings) + (settings.nu == "estimate")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._powers = scene_moments(context, 2, 1 + bool(self.settings.noise_whitening), robust=False)
        self._powers_version = self._powers.version

    def needs_own_distances(self) -> tuple[bool, bool]:
        return True, True

    def form(self) -> Form:
        return super().form()._replace(nu=self.nu, own_sizes=(self.pair.test_rank, self.pair.reference_rank))

    @property
    def nu(self) -> float:
        if self.settings.nu != "estimate":
            return float(self.settings.nu)
        radius, cube = self._powers.mean.tolist()
        if radius <= 0:
            return _FIRST_NU
        excess = 1 - (self.pair.test_rank + self.pair.reference_rank + 1) * radius / max(cube, 1e-30)
        return float(2 + 1 / max(excess, 1 / (_HIGHEST_NU - 2)))

    def score(self, step: int, out: Floats) -> None:
        if self._powers_version != self._powers.version:
            self._powers_version = self._powers.version
            for comparison in self.rounds:
                comparison.use_form(self.form())
        super().score(step, out)
        if self.settings.nu == "estimate":
            distances = self.rounds[0].unshifted_costs(super().form())
            radii = np.minimum(np.sqrt(distances), _LONGEST_RADIUS)
            self._powers.learn(np.array([radii, radii**3, distances < np.inf], np.float32))
