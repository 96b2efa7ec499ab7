"""Tells what changed in an alert's spectrum: in which bands, how it looks in them, and which listed material it is."""

from dataclasses import replace

import numpy as np

from stream.alerts.materials import Materials, least_cosines
from stream.arrays import Doubles, Floats, Mask
from stream.intake.spectra import Spectra
from stream.kernels.compiler import brief_allocating_kernel, brief_kernel
from stream.records import Evidence
from stream.remainder.account import Account, account_of, views_of
from stream.remainder.remainders import Remainders
from stream.tuning import tuned

SPECTRAL_SCORES = ("spectral", "target")
_MOST_RANGES = 3
_LEAST_OF_STRONGEST = 0.5
_LEAST_COSINE = tuned("material.least_remainder", 0.7, "cosine", "Noise gives up to 0.5, and a kindred material more.")


@brief_allocating_kernel
def strong_ranges(change: Floats) -> list[tuple[float, int, int]]:
    """Each run of bands whose change is at least half the strongest, as (its sum, its first band, its last)."""
    ranges, least = [(0.0, 0, 0)][:0], 0.0
    for value in change:
        least = _LEAST_OF_STRONGEST * value if _LEAST_OF_STRONGEST * value > least else least
    first, summed = 0, 0.0
    for band in range(len(change) + 1):
        if band < len(change) and change[band] >= least > 0:
            summed += change[band]
            continue
        if band > first:
            ranges.append((summed, first, band - 1))
        first, summed = band + 1, 0.0
    return ranges


@brief_kernel
def sharpest_band(before: Floats, after: Floats) -> tuple[int, float]:
    """The band whose difference lies furthest beyond those of both its neighbours, and by how much. NaN is absent."""
    sharpest, excess = 0, 0.0
    for band in range(len(after)):
        lower, upper = max(band - 1, 0), min(band + 1, len(after) - 1)
        here = after[band] - before[band]
        a, b = here - (after[lower] - before[lower]), here - (after[upper] - before[upper])
        a, b = b if lower == band or np.isnan(a) else a, a if upper == band or np.isnan(b) else b
        if a * b > 0 and min(abs(a), abs(b)) > abs(excess):
            sharpest, excess = band, a if abs(a) < abs(b) else b
    return sharpest, excess


class Explainer:
    def __init__(self, spectra: Spectra, remainders: Remainders | None, materials: Materials) -> None:
        self._remainders, self._materials = remainders, materials
        self._bands_of: Mask | None = None if remainders is None else remainders.grouping @ spectra.match.test > 0
        self.tells_spikes = remainders is not None
        self._band_components = (spectra.test_basis.projection @ spectra.match.test).T
        ground = spectra.reference_pixels * spectra.gain if materials.names and spectra.match.common else None
        self._least_cosines = least_cosines(spectra.targets, ground)

    def account(self, step: int, sample: int, raised_by: str | None) -> Account | None:
        """Of a pixel of the step just scored, if there will be a use for it."""
        is_wanted = raised_by in SPECTRAL_SCORES or self._materials.names
        return account_of(self._remainders, step, sample) if self._remainders and is_wanted else None

    def spike_signature(self, before: Floats, after: Floats) -> Doubles:
        """See `Candidate`."""
        band, excess = sharpest_band(before, after)
        return np.asarray(excess * self._band_components[band])

    def changed_bands(self, before: Floats, after: Floats, account: Account | None) -> tuple[tuple[int, int], ...]:
        """By the remainder if there is an account, and else by the difference over a photon noise."""
        if account and self._bands_of is not None:
            change = account.feature_strengths() @ self._bands_of
        elif before.shape == after.shape:
            change = np.abs(after - before) / np.sqrt(np.abs(after) + np.abs(before) + np.float32(1e-30))
        else:
            return ()
        return tuple(sorted((first, last) for _, first, last in sorted(strong_ranges(change))[-_MOST_RANGES:]))

    def with_views(self, evidence: Evidence, account: Account | None, top_step: int) -> Evidence:
        if account is None or self._remainders is None:
            return evidence
        corner, size = (top_step, evidence.picture_origin[1]), (len(evidence.after), evidence.after.shape[1])
        before, after = views_of(self._remainders, account, corner, size)
        return replace(evidence, bands_before=before, bands_after=after)

    def material(self, changed: Floats, ground: Floats, account: Account | None) -> tuple[str, float] | None:
        """The best target and its cosine, by the whole spectrum or by the remainder, if either is high enough."""
        if not self._materials.names:
            return None
        whole = self._materials.cosines(changed, ground)
        cosines = np.where(whole >= self._least_cosines, whole, 0)
        if account:
            cosines = np.maximum(cosines, np.where(account.cosines >= _LEAST_COSINE, account.cosines, 0))
        best = int(cosines.argmax())
        return (self._materials.names[best], min(float(cosines[best]), 1.0)) if cosines[best] else None
