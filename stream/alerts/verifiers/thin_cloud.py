"""A wisp too small or too thin for the cloud mask brightens one pass smoothly. An object has an edge or a point."""

import cv2
import numpy as np

from stream.alerts.candidate import PATCH_REACH, Candidate, Verdict
from stream.alerts.comparisons import region_around, window
from stream.tuning import tuned

_LEAST_VEIL = tuned("wisp.least_veil", 0.15, "of usual ground's brightness", "Cloud a twentieth opaque adds this.")
_LEAST_RATIO = tuned("wisp.least_ratio", 1.15, "factor", "Clear ground differs by about so much between passes.")
_LEAST_WIDTH = tuned("wisp.least_width", 7, "pixels", "Anything narrower, such as a car, is smooth from the optics.")
_WIDTH_AMID_CLOUD = tuned("wisp.width_amid_cloud", 5, "pixels", "Near other cloud a smooth spot is likelier a wisp.")
_WIDEST_OBJECT = tuned("wisp.widest_object", 9, "pixels", "A lorry and its blur, or a car that has been softened.")
_SOFTENED = 0.25
_STEEPEST = tuned("wisp.steepest", 0.39, "share of the veil a pixel", "Even soft optics give an edge more.")
_MOST_BEND = tuned("wisp.most_bend", 0.145, "share of the veil", "The optics bend a sharp edge by 0.15 or more.")
_MOST_PATTERN = tuned("wisp.most_pattern", 0.9, "share", "More light keeps all of the ground's relative contrast.")
_REACH = 4
_FACTOR, _FACTOR_UNDER_CLEAR_SKY = 0.001, 0.3


def _least_width(candidate: Candidate) -> int:
    if "object" in candidate.raised_by:
        return _WIDEST_OBJECT
    if candidate.sky.is_cloudy:
        return _WIDTH_AMID_CLOUD
    return _WIDEST_OBJECT if candidate.softening > _SOFTENED else _LEAST_WIDTH


def thin_cloud(candidate: Candidate) -> Verdict | None:
    if candidate.peaks.get("fine", 0) > 2 * candidate.threshold:  # Something is sharp here.
        return None
    if not candidate.sky.is_cloudy and (candidate.is_beyond_explaining or "fine" in candidate.raised_by):
        return None
    brightness = candidate.through(candidate.palette.brightness[None])[:, 0]
    brightness[1] /= candidate.sky.clear_gain
    near = window(brightness[1] - brightness[0], _REACH)
    line, sample = (int(index) + PATCH_REACH - _REACH for index in divmod(np.abs(near).argmax(), len(near)))
    own, other = brightness if brightness[0, line, sample] > brightness[1, line, sample] else brightness[::-1]
    veil, present = own - other, candidate.patch.present
    if veil[line, sample] < _LEAST_VEIL or own[line, sample] < max(_LEAST_RATIO * other[line, sample], 1):
        return None
    height = float(veil[line, sample] - np.sort(veil[present])[present.sum() // 8])
    region = region_around(veil > veil[line, sample] - 0.75 * height, line, sample)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_least_width(candidate),) * 2)
    if height < _LEAST_VEIL or not cv2.erode((region | ~present).view(np.uint8), disc)[region].any():
        return None
    # A bend counts only as far as both the pass and the veil show it, so the ground's own do not.
    is_whole = cv2.erode(present.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    own_bends, other_bends = ((each - cv2.blur(each, (3, 3))) * is_whole for each in (own, other))
    bends = np.minimum(np.abs(own_bends), np.abs(own_bends - other_bends))
    if max(bends[region].max(), window(bends, 2).max()) > _MOST_BEND * height:
        return None
    for axis in range(2):
        steps = np.minimum(*(np.abs(np.diff(each, axis=axis, append=0)) for each in (own, veil)))
        if (steps * is_whole)[:-1, :-1][region[:-1, :-1]].max(initial=0) > _STEEPEST * height:
            return None
    inside = region & (other > 0)
    kept, pattern = own_bends[inside] / own[inside], other_bends[inside] / other[inside]
    factor = _FACTOR if candidate.sky.is_cloudy else _FACTOR_UNDER_CLEAR_SKY
    return Verdict(factor, "cloud") if kept @ pattern <= _MOST_PATTERN * (pattern @ pattern) else None
