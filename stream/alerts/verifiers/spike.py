"""Drops what a sensor did to one band: a spike in one pixel, or a dead or hot detector element."""

import numpy as np

from stream.alerts.candidate import PATCH_REACH, Candidate, Verdict
from stream.tuning import tuned

_MOST_LEFT = tuned(
    "spike.most_left", 0.5, "share of the distance", "No object differs from its ground in one band only."
)
# Interpolating the reference spreads a spike of its own over several pixels.
_LEAST_SCALE, _MOST_SCALE = 0.2, 1.5
# Three pixels side by side with this share of the distance are no fault of one, so no spectrum need be read.
_BROAD = 0.3
_REACH = 6
_NEAR = slice(PATCH_REACH - _REACH, PATCH_REACH + _REACH + 1)
# Lines and samples from the peak. A candidate's first detection can lie a line before the spike, or beside it.
_SUSPECTS = np.array([(down, across) for down in (0, 1) for across in (0, -1, 1)])
_AROUND = np.ones((2 * _REACH + 1,) * 2, bool)
_AROUND[_REACH - 1 : _REACH + 3, _REACH - 2 : _REACH + 3] = False


def spike(candidate: Candidate) -> Verdict | None:
    """Whether the one band that sticks out most, in either pass, explains the oddest pixel at the peak.

    A pixel is odd by the Mahalanobis distance of both passes' components together from the ground around it.
    """
    if candidate.spike_signature is None or candidate.is_remainder_alone:
        return None
    patch = candidate.patch
    both = np.concatenate([patch.reference[:, _NEAR, _NEAR], patch.test[:, _NEAR, _NEAR]])
    present, (lines, samples) = patch.present[_NEAR, _NEAR], _SUSPECTS.T + _REACH
    ground = both[:, present & _AROUND].astype(np.float64)
    if ground.shape[1] < 2 * len(both):
        return None
    mean = ground.mean(axis=1, keepdims=True)
    covariance = (ground - mean) @ (ground - mean).T / ground.shape[1]
    precision = np.linalg.inv(covariance + (1e-9 * covariance.trace() + 1e-3) * np.eye(len(both)))
    offsets = (both[:, lines, samples] - mean) * present[lines, samples]
    distances = (offsets * (precision @ offsets)).sum(axis=0)
    oddest = int(distances.argmax())
    if (distances[3:] > _BROAD * distances[oddest]).all():
        return None
    signature = candidate.spike_signature(*_SUSPECTS[oddest].tolist())
    in_either = np.zeros((2, len(both)))
    in_either[0, : len(signature)], in_either[1, len(signature) :] = -signature, signature
    weighed = in_either @ precision
    along, lengths = weighed @ offsets[:, oddest], (weighed * in_either).sum(axis=1)
    scales = (along / (lengths + 1e-30)).clip(_LEAST_SCALE, _MOST_SCALE)
    explained = (scales * (2 * along - scales * lengths)).max()
    return Verdict(0, "spike") if explained > (1 - _MOST_LEFT) * distances[oddest] else None
