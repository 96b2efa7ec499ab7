"""Which bands are usable, and how the bands of two passes become common channels."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Array, Doubles, Floats, Mask
from stream.errors import SwathwatchError
from stream.kernels.compiler import inlined_kernel, kernel
from stream.records import Banded, Flight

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


def usable_bands(pixels: Floats, no_data: float | None, bad_bands: tuple[int, ...], ceiling: float = np.inf) -> Mask:
    """Leave out of (bands, pixels) each band that is listed as bad, mostly absent, or constant where others vary."""
    counts, varies = np.zeros(len(pixels), np.int64), np.zeros(len(pixels), bool)
    _survey_bands(np.ascontiguousarray(pixels), np.float32(no_data or np.nan), np.float32(ceiling), counts, varies)
    usable = counts > counts.max(initial=0) / 2
    usable[[band for band in bad_bands if band < len(usable)]] = False
    return np.asarray(usable & varies if (usable & varies).any() else usable)


@kernel
def _survey_bands(pixels: Floats, fill: np.float32, ceiling: np.float32, counts: Array, varies: Mask) -> None:
    """Count each band's present values, leaving out pixels that hold nothing but zeros."""
    has_signal = np.zeros(pixels.shape[1], np.bool_)
    for band in range(len(pixels)):
        values = pixels[band]
        for i in range(len(values)):
            has_signal[i] |= _is_present(values[i], fill, ceiling) & (values[i] != 0)
    for band in range(len(pixels)):
        values, count, others, first = pixels[band], 0, 0, 0
        while first < len(values) - 1 and not _is_present(values[first], fill, ceiling):
            first += 1
        for i in range(len(values)):
            present = _is_present(values[i], fill, ceiling)
            count, others = (
                count + (present & has_signal[i]),
                others + (present & (values[i] != values[np.uint64(first)])),
            )
        counts[band], varies[band] = count, others > 0


@inlined_kernel
def _is_present(value: np.float32, fill: np.float32, ceiling: np.float32) -> bool:
    return bool((value > -np.inf) & (value < ceiling) & (value != fill))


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


def share_bands(reference: Banded, flight: Flight) -> bool:
    """Whether band i of one pass is band i of the other, as far as can be told."""
    if reference.bands != flight.bands:
        return False
    if reference.wavelengths_nm is None or flight.wavelengths_nm is None:
        return True
    return bool(np.allclose(reference.wavelengths_nm, flight.wavelengths_nm, rtol=0, atol=_SAME_CENTRE_NM))


def match_bands(
    reference: Banded, flight: Flight, usable: tuple[Mask, Mask], binning: int | None, allow_unequal: bool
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
