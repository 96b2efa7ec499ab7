"""Every published method, by the name that `--detector` takes. docs/methods.md has their equations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stream.detectors.published.base import Published
from stream.detectors.published.local.combined_vector import LocalCombinedVector, SemiLocalCombinedVector
from stream.detectors.published.local.local_error import LocalError
from stream.detectors.published.pairwise import quadratic, spectral
from stream.detectors.published.pairwise.elliptical import EllipticallyContoured
from stream.detectors.published.search.window import PARALLAX_DETECTOR
from stream.detectors.published.single_pixel import MatchedFilter, Rx, StackedMatchedFilter


@dataclass(frozen=True)
class Method:
    """`defaults` fill the settings that were not given."""

    detector: type[Published]
    title: str
    source: str
    defaults: Mapping[str, Any] = field(default_factory=dict)


_CC, _CE = {"predictor": "cc"}, {"predictor": "ce"}
_GLRT = _CC | {"glrt": True}
_SEMI_LOCAL = _CE | {"rank": 16, "mean_window": 3}
_LOCAL = _SEMI_LOCAL | {"covariance_window": 15}
_ERROR = {"rank": 16, "mean_window": 9, "covariance_window": 9, "guard_window": 1}
_ABS = _CE | {"lcra": 1, "noise_whitening": True, "band_selection": True, "band_rule": "test", "band_snr": 20.53}

METHODS = {
    "cv-acd-l": Method(LocalCombinedVector, "Local combined vector", "Resta 5.1", _LOCAL),
    "cv-acd-sl": Method(SemiLocalCombinedVector, "Semi-local combined vector", "Resta 5.1", _SEMI_LOCAL),
    "cva": Method(spectral.ChangeVector, "Change vector magnitude", "Resta 2.2.1"),
    "sam": Method(spectral.SpectralAngle, "Spectral angle", "Resta 2.2.2"),
    "pcc": Method(spectral.PearsonCorrelation, "Pearson correlation angle", "Resta 2.2.2"),
    "scm": Method(spectral.SpectralCorrelation, "Spectral correlation angle", "Resta 2.2.2"),
    "abs-sam-lcra": Method(spectral.SpectralAngle, "Spectral angle on bright bands, with LCRA", "Resta 4.2", _ABS),
    "dv": Method(quadratic.DifferenceVector, "Difference vector", "Resta 2.3.1"),
    "jv": Method(quadratic.JointVector, "Joint vector", "Resta 2.3.1"),
    "cc": Method(quadratic.PredictionError, "Chronochrome", "Resta 2.5.1", _CC),
    "ce": Method(quadratic.PredictionError, "Covariance equalisation", "Resta 2.5.2", _CE),
    "cc-local": Method(LocalError, "Chronochrome with local error statistics", "Lugo 6.1.3", _CC | _ERROR),
    "ce-local": Method(LocalError, "Equalisation with local error statistics", "Lugo 6.1.3", _CE | _ERROR),
    "hacd": Method(quadratic.Hyperbolic, "Hyperbolic anomalous change", "Resta 2.3.3"),
    "ec-hacd": Method(EllipticallyContoured, "Elliptically contoured HACD", "Resta 2.3.4"),
    "glrt": Method(quadratic.MisregistrationGlrt, "Misregistration GLRT", "Vongsy 3.1", _GLRT),
    PARALLAX_DETECTOR: Method(quadratic.ParallaxGlrt, "Parallax GLRT", "Vongsy 3.2", _GLRT),
    "rx": Method(Rx, "Anomalies in the test alone", "Lugo 3.1"),
    "smf": Method(MatchedFilter, "Matched filter for known spectra", "Lugo 3.1"),
    "stacked-smf": Method(StackedMatchedFilter, "Matched filter on both dates", "Lugo 4.3"),
}
