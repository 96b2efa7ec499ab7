"""Plants that grew or withered are green in both passes, and only more so in one.

Paint and netting can be green too, so this only lowers a candidate, and only if its greenness is most of the change.
"""

import numpy as np

from stream.alerts.candidate import Candidate, Verdict
from stream.tuning import tuned

_LEAST_GREEN = tuned("growth.least_green", 0.25, "vegetation index", "Bare soil, paving and most paint stay under it.")
_LEAST_GROWTH = tuned("growth.least_growth", 0.1, "vegetation index", "A good match of colour differs by less.")
_TOLERANCE = tuned("growth.tolerance", 0.1, "share of the change's energy", "Plants nearby look nearly the same.")
_FACTOR = tuned("growth.factor", 0.4, "factor", "A strong candidate survives, since it may be camouflage.")


def grown_vegetation(candidate: Candidate) -> Verdict | None:
    if candidate.palette.red_and_infrared is None:
        return None
    line, sample = candidate.most_changed
    red, infrared = candidate.through(candidate.palette.red_and_infrared)[:, :, line, sample].T
    if min(red.min(), infrared.min()) <= 0:
        return None
    greenness = (infrared - red) / (infrared + red)
    if greenness.min() < _LEAST_GREEN or np.ptp(greenness) < _LEAST_GROWTH:
        return None
    # In each pass the peak must look like ground nearby. Paint and netting do not, over the whole spectrum.
    peaks, ground = candidate.passes[:, :, line, sample], candidate.passes[:, :, candidate.ground]
    nearest = np.square(ground - peaks[:, :, None]).sum(axis=1).min(axis=1, initial=np.inf)
    return Verdict(_FACTOR, "vegetation") if nearest.max() < _TOLERANCE * np.square(peaks[1] - peaks[0]).sum() else None
