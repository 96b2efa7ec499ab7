"""Whether the camera has light, and not too much."""

import numpy as np

from stream.arrays import Array, Floats, Mask
from stream.records import Flight
from stream.reference.reference import Reference
from stream.spectra.projection import saturation_of
from swathwatch.preflight.findings import Finding, ok, problem, warning
from swathwatch.preflight.sample import Sample

_MOST_SAMPLES = 256
_MOST_SATURATED_PIXELS = 0.05
_MOST_SATURATED_BANDS = 0.25
_MOST_DARK_LINES = 0.25
# Daylight gives the brightest band at least this much of the counts that the camera has. Of 16 bits, 12 are assumed.
_LEAST_SHARE_OF_RANGE, _ASSUMED_RANGE = 0.01, 4096
_LEAST_SIGNAL_TO_NOISE = 3.0
# Between neighbouring samples: noise has none, and ground far more.
_LEAST_CORRELATION = 0.3
# A dark current is the same in all bands to within this share. Daylight is not, given bands enough.
_FLAT_SPECTRUM, _BANDS_FOR_A_SPECTRUM = 0.1, 8
_LEAST_SHARE_OF_REFERENCE = 0.15
# The ground's own brightest value comes a few times. One that comes this often is the camera's ceiling.
_FEWEST_AT_A_CEILING = 100
_LOWEST_CEILING, _NEARLY = 255, 0.99


def check_exposure(sample: Sample, reference: Reference) -> Finding:
    flight, dtype = sample.flight, sample.spread[0].values.dtype
    values = np.stack([_thinned(line.values, flight) for line in sample.spread])
    present = np.asarray(np.isfinite(values).any(axis=1))
    if not present.any():
        return problem(
            "every value is absent", "Check --no-data, --mask and --saturation, and that the camera is running."
        )
    ceiling = saturation_of(dtype, flight.saturation)
    pixels = values.transpose(1, 0, 2)[:, present]
    if ceiling and (clipped := _too_clipped(pixels >= ceiling)):
        return problem(f"the camera is saturated: {clipped} {ceiling:g}", "Shorten the exposure, or lower the gain.")
    full_scale = flight.saturation or (min(np.iinfo(dtype).max, _ASSUMED_RANGE) if dtype.kind in "iu" else 0)
    in_reference = float(np.median(reference.sample)) if dtype.kind in "iu" and dtype == reference.sample.dtype else 0
    lines = [line[:, has] for line, has in zip(values, present, strict=True) if has.any()]
    dark = np.mean([_is_dark(np.nan_to_num(line), full_scale, in_reference) for line in lines])
    level = float(np.nanmedian(pixels))
    is_dark_throughout = dark == 1 and level < max(full_scale / 2, in_reference)
    unstated = None if is_dark_throughout else _unstated_ceiling(pixels)
    if dark > _MOST_DARK_LINES and not (unstated and unstated.state == "problem"):
        return problem(
            f"the camera is dark: {dark:.0%} of the lines show little but its own noise, at a median of {level:.4g}",
            "Take off the lens cap, open the shutter and any hatch, or lengthen the exposure.",
        )
    if unstated:
        return unstated
    top = f", and the camera saturates at {ceiling:g}" if ceiling else ""
    return ok(f"the median is {level:.5g} and 99% of values are under {np.nanquantile(pixels, 0.99):.5g}{top}")


def _unstated_ceiling(pixels: Floats) -> Finding | None:
    """Products are also clipped in their absorption bands, so only a camera's kind of ceiling is a problem."""
    highest = float(np.nanmax(pixels))
    at_highest = pixels == highest
    if at_highest.sum() < _FEWEST_AT_A_CEILING or not (clipped := _too_clipped(at_highest)):
        return None
    fills_its_bits = highest >= _LOWEST_CEILING and highest > _NEARLY * 2 ** np.ceil(np.log2(highest))
    return (problem if fills_its_bits or at_highest.mean() > _MOST_SATURATED_PIXELS else warning)(
        f"the camera looks saturated: {clipped} {highest:g}, and nothing is higher",
        f"Shorten the exposure, or lower the gain. Give --saturation {highest:g} to leave such pixels out.",
    )


def _thinned(values: Array, flight: Flight) -> Floats:
    """The good bands, NaN where absent, of some pairs of neighbouring samples."""
    pairs = np.arange(0, max(flight.samples - 1, 1), 2 * -(-flight.samples // _MOST_SAMPLES))
    columns = np.minimum(np.stack([pairs, pairs + 1], axis=1).ravel(), flight.samples - 1)
    kept = np.delete(values[:, columns], flight.bad_bands, axis=0)
    return np.where(np.isfinite(kept) & (kept != flight.no_data), kept, np.nan).astype(np.float32)


def _too_clipped(clipped: Mask) -> str | None:
    """From (bands, pixels). The detector drops a band that is mostly saturated, and then a pixel with any other."""
    lost_bands = clipped.mean(axis=1) >= 0.5
    if lost_bands.mean() > _MOST_SATURATED_BANDS:
        return f"in {lost_bands.sum()} of {len(clipped)} bands most pixels reach"
    share = clipped[~lost_bands].any(axis=0).mean()
    return f"{share:.0%} of the pixels reach" if share > _MOST_SATURATED_PIXELS else None


def _is_dark(line: Floats, full_scale: float, reference_level: float) -> bool:
    """`line` is (bands, samples) in pairs of neighbours. The two levels are 0 where they cannot be compared."""
    spectrum = np.median(line, axis=1)
    if spectrum.max() < _LEAST_SHARE_OF_RANGE * full_scale:
        return True
    first, second = line[:, : line.shape[1] // 2 * 2 : 2], line[:, 1::2]
    if first.shape[1] < 2 or _correlation(first.mean(axis=0), second.mean(axis=0)) > _LEAST_CORRELATION:
        return False
    # No texture: it may be calm water or an apron out of focus, which still have the spectrum of daylight.
    low, middle, high = np.quantile(spectrum, (0.1, 0.5, 0.9))
    is_flat = len(line) >= _BANDS_FOR_A_SPECTRUM and high - low <= _FLAT_SPECTRUM * middle
    noise = np.median(np.std(first - second, axis=1)) / np.sqrt(2)
    is_faint = high <= max(_LEAST_SIGNAL_TO_NOISE * noise, _LEAST_SHARE_OF_REFERENCE * reference_level)
    return bool(is_flat or is_faint)


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
