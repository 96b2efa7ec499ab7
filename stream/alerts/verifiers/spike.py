"""Drops what a sensor did to one band: a spike in one pixel, or a dead or hot detector element."""

import numpy as np

from stream.alerts.candidate import PATCH_REACH, Candidate, Verdict
from stream.arrays import Doubles, Floats, Mask
from stream.kernels.compiler import brief_allocating_kernel
from stream.kernels.whitening import whiten
from stream.tuning import tuned

_MOST_LEFT = tuned(
    "spike.most_left", 0.5, "share of the distance", "No object differs from its ground in one band only."
)
# Interpolating the reference spreads a spike of its own over several pixels.
_LEAST_SCALE, _MOST_SCALE = 0.2, 1.5
# Three pixels side by side with this share of the distance are no fault of one, so no spectrum need be read.
_BROAD = 0.3
_REACH = 6
# Lines and samples from the peak. A candidate's first detection can lie a line before the spike, or beside it.
_SUSPECTS = ((0, 0), (0, -1), (0, 1), (1, 0), (1, -1), (1, 1))


@brief_allocating_kernel
def whiten_suspects(both: Floats, present: Mask, whitener: Doubles, out: Doubles) -> bool:
    """From (components, lines, samples), fill `out` (suspects, components) with W (x - m), and `whitener` with W.

    m is the mean of the ground around the suspects, and W whitens its covariance. False if too little of it is known.
    """
    size, count = len(both), 0
    ground = np.empty((size, (2 * _REACH + 1) ** 2))
    for down in range(-_REACH, _REACH + 1):
        for across in range(-_REACH, _REACH + 1):
            if present[PATCH_REACH + down, PATCH_REACH + across] and not (-1 <= down <= 2 and abs(across) <= 2):
                for i in range(size):
                    ground[i, count] = both[i, PATCH_REACH + down, PATCH_REACH + across]
                count += 1
    if count < 2 * size:
        return False
    mean, covariance, trace = np.empty(size), np.zeros((size, size)), 0.0
    for i in range(size):
        mean[i] = ground[i, :count].mean()
        for j in range(i + 1):
            product = 0.0
            for pixel in range(count):
                product += (ground[i, pixel] - mean[i]) * (ground[j, pixel] - mean[j])
            covariance[i, j] = covariance[j, i] = product / count
        trace += covariance[i, i]
    for i in range(size):
        covariance[i, i] += 1e-9 * trace + 1e-3
    is_whitened = whiten(covariance, whitener)
    for suspect, (down, across) in enumerate(_SUSPECTS):
        line, sample = PATCH_REACH + down, PATCH_REACH + across
        for i in range(size):
            out[suspect, i] = 0
            for j in range(size if present[line, sample] else 0):
                out[suspect, i] += whitener[i, j] * (both[j, line, sample] - mean[j])
    return is_whitened


def spike(candidate: Candidate) -> Verdict | None:
    """Whether the one band that sticks out most, in either pass, explains the oddest pixel at the peak.

    A pixel is odd by the Mahalanobis distance of both passes' components together from the ground around it.
    """
    if candidate.spike_signature is None or candidate.is_remainder_alone or candidate.is_network_alone:
        return None
    both = candidate.passes.reshape(-1, *candidate.passes.shape[2:])
    whitener, offsets = np.empty((len(both),) * 2), np.empty((len(_SUSPECTS), len(both)))
    if not whiten_suspects(both, candidate.patch.present, whitener, offsets):
        return None
    distances = np.square(offsets).sum(axis=1).tolist()
    oddest = distances.index(max(distances))
    if min(distances[3:]) > _BROAD * distances[oddest]:
        return None
    signature = candidate.spike_signature(*_SUSPECTS[oddest])
    for in_one_pass in (whitener[:, : len(signature)] @ -signature, whitener[:, len(signature) :] @ signature):
        along, length = in_one_pass @ offsets[oddest], in_one_pass @ in_one_pass
        scale = min(max(along / (length + 1e-30), _LEAST_SCALE), _MOST_SCALE)
        if scale * (2 * along - scale * length) > (1 - _MOST_LEFT) * distances[oddest]:
            return Verdict(0, "spike")
    return None
