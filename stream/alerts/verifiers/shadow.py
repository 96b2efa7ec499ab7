"""A shadow that moved with the sun leaves a dark spot in each pass, close together. A dark object leaves only one."""

import cv2
import numpy as np

from stream.alerts.candidate import PATCH_REACH, Candidate, Verdict
from stream.alerts.comparisons import region_around, window
from stream.tuning import tuned

_LEAST_LIKENESS = tuned("shadow.least_likeness", 0.975, "cosine", "Skylight is bluer than sunlight by no more.")
_LEAST_DEPTH = tuned("shadow.least_depth", 0.15, "share of the light", "A shadow over a quarter of a pixel takes this.")
_REACH = tuned("shadow.reach", 6, "pixels", "Further apart, two dark spots are as likely to be two objects.")
_DEPTH_RATIO = tuned("shadow.depth_ratio", 2.0, "factor", "Both spots are shadows of one thing, sampled differently.")
_LEAST_PROMINENCE = tuned("shadow.least_prominence", 3.0, "factor", "Over the usual change of the ground around.")
_TELLING_CHANNELS = 8
_LARGEST_DOUBTFUL_PIXELS = tuned(
    "shadow.largest_doubtful", 9, "pixels", "In few bands a black car looks like a shadow."
)
_SURROUND = (5, 5)
_FACTOR = 0.1


def moved_shadow(candidate: Candidate) -> Verdict | None:
    depth, likeness, brightness = candidate.shading
    line, sample = candidate.most_changed
    own = float(depth[line, sample])
    if abs(own) < _LEAST_DEPTH or likeness[line, sample] < _LEAST_LIKENESS:
        return None
    # Where the passes' mean is darker than around, one has something dark. Otherwise the other has something bright.
    mean, present = brightness[0] + brightness[1], candidate.patch.present.astype(np.float32)
    is_dark = mean * cv2.blur(present, _SURROUND) < cv2.blur(mean, _SURROUND)
    relative = np.where(is_dark & (likeness > _LEAST_LIKENESS), depth / own, 0)
    counterpart = -window(relative, _REACH, line - PATCH_REACH, sample - PATCH_REACH).min()
    if not is_dark[line, sample] or counterpart < 1 / _DEPTH_RATIO:
        return None
    # Uneven light or texture alone would give any dark object a faint counterpart.
    if counterpart * abs(own) < max(_LEAST_DEPTH, _LEAST_PROMINENCE * np.median(np.abs(depth[candidate.ground]))):
        return None
    if candidate.palette.channels < _TELLING_CHANNELS:
        changed = region_around(depth / own > 0.4, line, sample)
        if changed.sum() > _LARGEST_DOUBTFUL_PIXELS:
            return None
    return Verdict(_FACTOR, "shadow")
