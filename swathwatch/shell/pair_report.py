"""What `inspect --reference` says of a recorded pair."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.settings import Reading
from sensors.preparation.references import open_references
from sensors.recording import Recording
from stream.pair_survey import measure_misregistration, measure_noise
from stream.pairing.misregistration import Misregistration
from stream.reference.reference import Reference
from swathwatch.matching import Matcher


def report_on_pair(recording: Recording, references: list[Path], reading: Reading) -> dict[str, Any]:
    with closing(open_references(references, reading, for_positions=recording.is_placed)) as raster:
        recording.use_map_against(raster.info.grid)
        reference, flight = Matcher(Reference(raster)).passes(recording.flight)
        errors = {
            name: _misregistration(measure_misregistration(reference, flight, recording.lines(), align))
            for name, align in (("placed", False), ("aligned", True))
        }
    return {
        "misregistration": errors,
        "noise": {"test": _noise(Reference(recording.raster)), "reference": _noise(reference)},
    }


def _misregistration(error: Misregistration | None) -> dict[str, Any] | None:
    if error is None:
        return None
    parallax = {
        "direction_deg": error.parallax_direction_deg,
        "rms_pixels": float(np.hypot(*error.parallax)),
        "share": error.parallax_share,
    }
    return {
        "mean_pixels": error.mean.tolist(),
        "std_pixels": np.sqrt(np.diag(error.covariance)).tolist(),
        "covariance": error.covariance.tolist(),
        "matches": error.matches,
        "parallax": parallax if error.parallax_share else None,
    }


def _noise(cube: Reference) -> dict[str, Any]:
    usable, signal, model = measure_noise(cube)
    snr_db = 10 * np.log10((signal**2 + 1e-30) / (model.variance(signal) + 1e-30))
    per_band = {"photon": model.photon, "floor": model.floor, "median_signal": signal, "snr_db": snr_db}
    return {"bands": np.flatnonzero(usable).tolist()} | {name: values.tolist() for name, values in per_band.items()}


def pair_rows(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, error in report["misregistration"].items():
        text = "too few features match"
        if error:
            mean, std = error["mean_pixels"], error["std_pixels"]
            text = (
                f"the reference is off by {mean[0]:+.2f} lines and {mean[1]:+.2f} samples, with standard deviations "
                f"of {std[0]:.2f} and {std[1]:.2f}, from {error['matches']} matches; "
            )
            if parallax := error["parallax"]:
                text += "parallax of {rms_pixels:.1f} pixels at {direction_deg:.0f} degrees in {share:.1%}".format(
                    **parallax
                )
            else:
                text += "no parallax found"
        yield f"As {name}", text
    for name, noise in report["noise"].items():
        low, middle, high = np.percentile(noise["snr_db"], (0, 50, 100))
        yield (
            "Test noise" if name == "test" else "Ref. noise",
            f"variance {np.median(noise['photon']):.3g} x signal + {np.median(noise['floor']):.3g} (band medians); "
            f"SNR {low:.0f} to {high:.0f} dB, median {middle:.0f}",
        )
