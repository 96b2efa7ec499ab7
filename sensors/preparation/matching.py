"""Brings each layer into line with those before it, from patches of the ground that they share."""

import logging
from dataclasses import replace

import numpy as np

from sensors.preparation.blend import Blend, Member
from sensors.preparation.coregistration import LEAST_PIXELS, ShiftField, measure_shift
from sensors.preparation.layer import Layer, extremes
from sensors.preparation.normalising import LEAST_CORRELATION, fit_normalisation
from sensors.preparation.settings import Preparation
from stream.arrays import Doubles
from stream.reference.raster import RasterInfo

_log = logging.getLogger(__name__)

PATCH = 48
FITTED_VALUES, FITTED_PIXELS = 1_500_000, 20_000
NEGLIGIBLE_SHIFT = 0.1
_PATCH_PLACES = np.indices((PATCH, PATCH), np.float64).reshape(2, -1).T


def blend_layers(layers: list[Layer], info: RasterInfo, preparation: Preparation, most_patches: int) -> Blend:
    """`info` gives the grid and the bands. A layer that only meets a later one is matched after it."""
    members = [Member(layer, layers[0].raster.info) for layer in layers]
    matched, waiting = members[:1], members[1:] if preparation.normalise or preparation.coregister else []
    while waiting:
        known = Blend(info, matched, "first")
        for member in waiting:
            if _match(member, known, preparation, most_patches):
                break
        else:
            member = waiting[0]
            _log.warning("%s shares no ground with the inputs before it, so it is taken as it is", _name(member))
        matched, waiting = [*matched, member], [other for other in waiting if other is not member]
    bad_bands = np.flatnonzero(np.all([member.lacking for member in members], axis=0))
    return Blend(replace(info, bad_bands=tuple(bad_bands.tolist())), members, preparation.overlap)


def residual_shifts(members: list[Member], info: RasterInfo, most_patches: int) -> Doubles:
    """How far each member still lies from those before it, on patches that they share; NaN where they do not match."""
    lengths = []
    for count, member in enumerate(members[1:], 1):
        known = Blend(info, members[:count], "first")
        for corner in _shared_patches(member, known, most_patches)[0]:
            fixed, moving = (side.sample(corner + _PATCH_PLACES).reshape(PATCH, PATCH, -1) for side in (known, member))
            if np.isfinite(fixed + moving).any(axis=2).sum() >= 2 * LEAST_PIXELS:
                shift = measure_shift(fixed, moving)
                lengths.append(np.nan if shift is None else np.linalg.norm(shift))
    return np.array(lengths, np.float64)


def _match(member: Member, known: Blend, preparation: Preparation, most_patches: int) -> bool:
    """Set the member's shifts and light. False if it shares no ground with `known`."""
    corners, spacing = _shared_patches(member, known, most_patches)
    rng = np.random.default_rng(0)
    quota = min(FITTED_PIXELS, FITTED_VALUES // known.info.bands) // max(len(corners), 1) + 1
    centres, shifts, ours, theirs = [], [], [], []
    for corner in corners:
        places = corner + _PATCH_PLACES
        fixed, moving = known.sample(places), member.sample(places)
        shift = np.zeros(2)
        # The second round measures a shift near zero, where the peak's interpolation has no bias.
        for _ in range(2 if preparation.coregister else 0):
            step = measure_shift(fixed.reshape(PATCH, PATCH, -1), moving.reshape(PATCH, PATCH, -1))
            if step is None:
                break
            shift = shift + step
            moving = member.sample(places + shift)
        shared = np.flatnonzero((np.isfinite(fixed) & np.isfinite(moving)).any(axis=1))
        if len(shared):
            chosen = rng.permutation(shared)[:quota]
            ours.append(moving[chosen])
            theirs.append(fixed[chosen])
            if shift.any():
                centres.append(places[shared].mean(axis=0))
                shifts.append(shift)
    if not ours:
        return False
    if shifts:
        field = ShiftField.fit(np.array(centres), np.array(shifts), spacing)
        member.shifts = field if np.quantile(np.abs(field.shifts), 0.9) > NEGLIGIBLE_SHIFT else None
    elif preparation.coregister:
        _log.warning("%s matches the inputs before it nowhere, so it was not moved; check its place", _name(member))
    if preparation.normalise:
        member.light = fit_normalisation(np.concatenate(ours), np.concatenate(theirs))
        if member.light.correlation < LEAST_CORRELATION:
            _log.warning(
                "%s is little like the inputs before it, as under cloud; consider leaving it out", _name(member)
            )
    return True


def _shared_patches(member: Member, known: Blend, most: int) -> tuple[Doubles, float]:
    """The first corners of up to `most` patches, on a lattice over the ground that both may cover, and its spacing."""
    ours, theirs = extremes(member.layer.boxes), extremes(np.concatenate([m.layer.boxes for m in known.members]))
    low, high = np.ceil(np.maximum(ours[0], theirs[0])), np.floor(np.minimum(ours[1], theirs[1])) + 1
    if not (high > low).all():
        return np.empty((0, 2)), PATCH
    spacing = max(PATCH * 2 / 3, float(np.sqrt(np.prod(high - low) / (10 * most))))
    while True:
        counts = np.maximum(np.rint((high - low) / spacing), 1).astype(int)
        centres = low + (np.indices(counts.tolist()).reshape(2, -1).T + 0.5) * (high - low) / counts
        middles = [centre + np.array([[-1], [1]]) * PATCH / 4 for centre in centres]
        shared = [member.touches(middle) and any(m.touches(middle) for m in known.members) for middle in middles]
        if sum(shared) <= most:
            return np.rint(centres[shared] - PATCH / 2), spacing
        spacing *= max(1.1, float(np.sqrt(sum(shared) / most)))


def _name(member: Member) -> str:
    return member.layer.raster.info.name
