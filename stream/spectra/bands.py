"""Which bands are usable, and how the bands of two passes become common channels."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Array, Doubles, Mask
from stream.errors import SwathwatchError
from stream.records import Flight
from stream.reference.raster import RasterInfo

MOST_AUTOMATIC_CHANNELS = 80
_WIDEST_BAND_NM = 60.0
_SAME_CENTRE_NM = 0.5


@dataclass(frozen=True)
class BandMatch:
    """Two (channels, bands) matrices whose rows are weighted means of a pass's bands.

    With `common`, channel i of one pass is channel i of the other.
    """

    reference: Doubles
    test: Doubles
    common: bool = True


def usable_bands(pixels: Array, no_data: float | None, bad_bands: tuple[int, ...]) -> Mask:
    """Leave out of (bands, pixels) each band that is listed as bad, mostly absent, or constant where others vary."""
    present = np.isfinite(pixels)
    if no_data:
        present &= pixels != np.float32(no_data)
    counts = present[:, (present & (pixels != 0)).any(axis=0)].sum(axis=1)
    usable = counts > counts.max(initial=0) / 2
    usable[[band for band in bad_bands if band < len(usable)]] = False
    lowest = pixels.min(axis=1, where=present, initial=np.inf)
    varying = usable & (pixels.max(axis=1, where=present, initial=-np.inf) > lowest)
    return np.asarray(varying if varying.any() else usable)


def resampling_matrix(source_nm: Doubles, target_nm: Doubles, usable: Mask | None = None) -> Doubles:
    """(target, source) weights of a triangular response. A target band that the source does not cover gets zeros."""
    source_spacing = _spacing(source_nm)
    width = np.maximum(np.minimum(_spacing(target_nm), _WIDEST_BAND_NM)[:, None], source_spacing)
    weights = np.maximum(0, 1 - np.abs(target_nm[:, None] - source_nm) / width)
    if usable is not None:
        weights *= usable
    sums = weights.sum(axis=1, keepdims=True)
    inside = (target_nm >= (source_nm - source_spacing / 2).min()) & (
        target_nm <= (source_nm + source_spacing / 2).max()
    )
    return np.asarray(np.where((sums >= 0.45) & inside[:, None], weights / np.maximum(sums, 0.45), 0))


def _spacing(centres_nm: Doubles) -> Doubles:
    gaps = np.abs(centres_nm[:, None] - centres_nm)
    return np.asarray(gaps.min(axis=1, where=gaps > 0, initial=4 * _WIDEST_BAND_NM))


def share_bands(reference: RasterInfo, flight: Flight) -> bool:
    """Whether band i of one pass is band i of the other, as far as can be told."""
    if reference.bands != flight.bands:
        return False
    if reference.wavelengths_nm is None or flight.wavelengths_nm is None:
        return True
    return bool(np.allclose(reference.wavelengths_nm, flight.wavelengths_nm, rtol=0, atol=_SAME_CENTRE_NM))


def match_bands(
    reference: RasterInfo, flight: Flight, usable: tuple[Mask, Mask], binning: int | None, allow_unequal: bool
) -> BandMatch:
    """Bring both passes to the coarser one's bands, then average `binning` neighbours into each channel."""
    in_reference, in_test = usable
    reference_rows, test_rows = np.diag(in_reference.astype(float)), np.diag(in_test.astype(float))
    if not share_bands(reference, flight):
        if reference.wavelengths_nm is not None and flight.wavelengths_nm is not None:
            reference_nm, test_nm = np.array(reference.wavelengths_nm), np.array(flight.wavelengths_nm)
            onto_test = resampling_matrix(reference_nm, test_nm, in_reference)
            onto_reference = resampling_matrix(test_nm, reference_nm, in_test)
            if not (onto_test.any() and onto_reference.any()):
                raise SwathwatchError(
                    f"the passes share no wavelengths: {reference.name} has {reference_nm.min():g} to "
                    f"{reference_nm.max():g} nm and the flight {test_nm.min():g} to {test_nm.max():g} nm"
                )
            if onto_test.any(axis=1).sum() <= onto_reference.any(axis=1).sum():
                reference_rows = onto_test
            else:
                test_rows = onto_reference
        elif allow_unequal:
            return BandMatch(
                _binned(reference_rows[in_reference], binning), _binned(test_rows[in_test], binning), False
            )
        else:
            raise SwathwatchError(
                f"{reference.name} has {reference.bands} bands and the flight {flight.bands}, and without wavelengths "
                "for both they cannot be matched: give wavelengths, or use --detector cc, hacd, ec-hacd or jv"
            )
    common = reference_rows.any(axis=1) & test_rows.any(axis=1)
    return BandMatch(_binned(reference_rows[common], binning), _binned(test_rows[common], binning))


def _binned(rows: Doubles, binning: int | None) -> Doubles:
    if len(rows) == 0:
        return rows
    binning = binning or -(-len(rows) // MOST_AUTOMATIC_CHANNELS)
    sums = np.add.reduceat(rows, np.arange(0, len(rows), binning))
    return np.asarray(sums / sums.sum(axis=1, keepdims=True))
