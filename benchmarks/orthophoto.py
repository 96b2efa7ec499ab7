"""What is lost when the reference is a photograph: the table of docs/references.md.

SWATHWATCH_DATA=... python benchmarks/orthophoto.py

The pairs are the airborne ones of docs/detection.md, whose second pass is simulated. So is the photograph: broad bands
are averaged from the reference pass, and stored as gamma-encoded bytes.
"""

import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import trial_pairs as pairs
from scipy import ndimage
from threadpoolctl import threadpool_limits

import swathwatch
from sensors.files.envi_writer import write_envi

SEEDS = (0, 1, 2)
# The scenes are published without wavelengths. These are close to AVIRIS's in the visible and the near infrared.
SPAN_NM = (400, 2450)
BAND_SIGMA_NM, GAMMA = 35, 2.2
# Not quite the centres that are assumed of a file without wavelengths.
BLUE, GREEN, RED, EDGE, NIR = 460, 540, 625, 717, 850
WHOLE = pairs.Objects(size=3, fill=1, spacing=28)


@dataclass(frozen=True)
class Trial:
    """Without `centres_nm` the reference is hyperspectral. The flight ends at `flight_to_nm`."""

    name: str
    centres_nm: tuple[int, ...] = ()
    reference_states: bool = True
    flight_states: bool = True
    flight_to_nm: int = SPAN_NM[1]


TRIALS = (
    Trial("Hyperspectral"),
    Trial("Five bands, with wavelengths", (BLUE, GREEN, RED, EDGE, NIR)),
    Trial("Five bands, without", (BLUE, GREEN, RED, EDGE, NIR), False),
    Trial("RGB and near infrared, without", (RED, GREEN, BLUE, NIR), False),
    Trial("The same with blue first, so guessed wrongly", (BLUE, GREEN, RED, NIR), False),
    Trial("RGB, with wavelengths", (RED, GREEN, BLUE)),
    Trial("RGB, without", (RED, GREEN, BLUE), False),
    Trial("RGB, and the flight has none either", (RED, GREEN, BLUE), False, False),
    Trial("The same, and the flight ends at 1,000 nm", (RED, GREEN, BLUE), False, False, 1000),
    Trial("Grey, without", (GREEN,), False),
)


def photograph(cube, wavelengths_nm, centres_nm):
    responses = np.exp(-0.5 * ((wavelengths_nm[:, None] - centres_nm) / BAND_SIGMA_NM) ** 2)
    light = (cube @ responses).clip(0)
    return np.rint(1 + 254 * (light / np.quantile(light, 0.999, axis=(0, 1))).clip(0, 1) ** (1 / GAMMA)).astype("u1")


def fly(pair, trial):
    wavelengths_nm = np.linspace(*SPAN_NM, pair.test.shape[2])
    reference, stated = pair.reference, tuple(wavelengths_nm)
    if trial.centres_nm:
        reference, stated = photograph(reference, wavelengths_nm, trial.centres_nm), trial.centres_nm
    flown = wavelengths_nm <= trial.flight_to_nm
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reference.hdr"
        write_envi(path, reference, wavelengths_nm=stated if trial.reference_states else None)
        stated = wavelengths_nm[flown] if trial.flight_states else None
        return list(swathwatch.detect(pair.test[..., flown], path, wavelengths_nm=stated))


def found(pair, scores):
    """The share of objects whose highest score is above all but a thousandth of the unchanged pixels."""
    scores = np.nan_to_num(scores, nan=-3e38)
    peaks = ndimage.maximum(scores, pair.truth, np.arange(1, pair.truth.max() + 1))
    return np.mean(peaks > np.quantile(scores[pair.truth == 0], 0.999, method="higher"))


def measure(trial, faint, whole):
    faint_found = [found(pair, [line.scores for line in fly(pair, trial)]) for pair in faint]
    whole_found, scored, alerted, false = [], [], 0, 0
    for pair in whole:
        lines = fly(pair, trial)
        scores, near = np.array([line.scores for line in lines]), ndimage.maximum_filter(pair.truth, 3)
        alerts = {alert.id: alert for line in lines for alert in line.alerts}.values()
        hits = [near[alert.line, alert.sample] for alert in alerts]
        whole_found.append(found(pair, scores))
        scored.append(np.isfinite(scores).mean())
        alerted, false = alerted + len({hit for hit in hits if hit > 0}), false + hits.count(0)
    objects, pixels = sum(pair.truth.max() for pair in whole), sum(pair.truth.size for pair in whole)
    figures = np.mean(faint_found), np.mean(whole_found), alerted / objects, np.mean(scored)
    print(f"| {trial.name} | {' | '.join(f'{figure:.2f}' for figure in figures)} | {1e5 * false / pixels:.1f} |")


def main():
    logging.disable(logging.WARNING)
    faint, whole = (
        [pair for seed in SEEDS for pair in pairs.airborne(np.random.default_rng(seed), objects, repeats=1)]
        for objects in (pairs.FAINT, WHOLE)
    )
    print("| Reference | Faint, found | Solid, found | Solid, alerted | Pixels scored | False alerts per 100,000 |")
    print("|---" * 6 + "|")
    for trial in TRIALS:
        measure(trial, faint, whole)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
