"""Other light, as at the edge of a cloud's or a building's shadow, reaches further than an object and hides nothing."""

import numpy as np

from stream.alerts.candidate import Candidate, Verdict
from stream.alerts.comparisons import region_around
from stream.tuning import tuned

_LEAST_LIKENESS = tuned("light.least_likeness", 0.975, "cosine", "Skylight is bluer than sunlight by no more.")
_LEAST_DEPTH = tuned("light.least_depth", 0.15, "share of the light", "Fainter changes of light raise no candidate.")
_LEAST_SPAN = tuned("light.least_span", 18, "pixels", "Longer than the largest object and its blur.")
_LEAST_AGREEMENT = tuned("light.least_agreement", 0.6, "correlation", "The ground's pattern shows in a shadow too.")
_DEEPER = 1.5
_FACTOR = 0.2


def other_light(candidate: Candidate) -> Verdict | None:
    if candidate.is_remainder_alone:
        return None
    depth, likeness, brightness = candidate.shading
    line, sample = candidate.most_changed
    own = float(depth[line, sample])
    if abs(own) < _LEAST_DEPTH or likeness[line, sample] < _LEAST_LIKENESS:
        return None
    # Of about the peak's own depth, so that a dark object in a shadow is no part of it.
    region = region_around((depth / own > 1 / _DEEPER) & (likeness > _LEAST_LIKENESS), line, sample)
    if max(region.any(axis=0).sum(), region.any(axis=1).sum()) < _LEAST_SPAN:
        return None
    reference, test = brightness[:, region] - brightness[:, region].mean(axis=1, keepdims=True, dtype=np.float64)
    keeps_pattern = reference @ test > _LEAST_AGREEMENT * np.sqrt((reference @ reference) * (test @ test))
    return Verdict(_FACTOR, "light") if keeps_pattern else None
