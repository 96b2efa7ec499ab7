"""The detection figures of docs/detection.md, as Markdown tables.

SWATHWATCH_DATA=... python benchmarks/detection.py [PART ...]

families   the three families over seeds 0 to 2, and with the passes swapped
conditions the airborne pairs out of focus, shaken, with moved shadows, under cloud, and widened
others     other misregistration, and scenes that no design choice was tried on
sizes      objects from 1 to 15 pixels across
rate       the false-alarm rate on pairs without changes
ablation   what each stage buys on the condition that it is for
roc        docs/images/roc.png
"""

import functools
import sys
import warnings
from pathlib import Path

import conditions as spoilt
import numpy as np
import trial_pairs as pairs
from scipy import ndimage
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

import swathwatch
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate

SEEDS = (0, 1, 2)
standard = functools.cache(pairs.standard)


class Result:
    """One pair, replayed. A pixel that was not scored ranks last."""

    def __init__(self, pair, **settings):
        self.lines = list(swathwatch.detect(pair.test, pair.reference, **settings))
        self.truth = pair.truth
        self.scores = np.nan_to_num([line.scores for line in self.lines], nan=-3e38)
        self.alerts = list({alert.id: alert for line in self.lines for alert in line.alerts}.values())

    def found_at(self, rate=1e-3):
        """The share of objects whose highest score is above all but `rate` of the unchanged pixels."""
        peaks = ndimage.maximum(self.scores, self.truth, np.arange(1, self.truth.max() + 1))
        return np.mean(
            peaks[:, None] > np.quantile(self.scores[self.truth == 0], 1 - np.atleast_1d(rate), method="higher"), axis=0
        )

    def alerted(self):
        """For each alert, the number of its object: 0 if it is false."""
        near = ndimage.maximum_filter(self.truth, 3)
        return np.array([near[alert.line, alert.sample] for alert in self.alerts], int)


def found(some_pairs, rate=1e-3, **settings):
    return np.mean([Result(pair, **settings).found_at(rate) for pair in some_pairs], axis=0).squeeze()


def row(*cells):
    print("|", " | ".join(f"{cell:.3f}" if isinstance(cell, float | np.ndarray) else str(cell) for cell in cells), "|")


def heading(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def families():
    heading("Family", *(f"Seed {seed}" for seed in SEEDS), "Mean", "Mean, passes swapped")
    for index, name in enumerate(("airborne", "seasons")):
        figures = [found(standard(seed)[index]) for seed in SEEDS]
        swapped = [found(pair.swapped() for pair in standard(seed)[index]) for seed in SEEDS]
        row(name, *figures, np.mean(figures), np.mean(swapped))
    areas = []
    for pair in pairs.labelled():
        known = pair.truth != pairs.IGNORED
        areas.append(roc_auc_score(pair.truth[known], Result(pair, preset="land-cover").scores[known]))
    print(f"\nlabelled, AUC: {np.mean(areas):.3f} ({', '.join(f'{area:.3f}' for area in areas)})")


@functools.cache
def under(condition):
    """The airborne pairs of every seed, one of each scene."""
    rng = np.random.default_rng(500)
    return [condition(rng, pair) for seed in SEEDS for pair in standard(seed)[0][::2]]


def judged(some_pairs, **settings):
    """The shares of objects found and alerted, and the false alerts for a million pixels."""
    counts = np.zeros(5)
    for result in (Result(pair, **settings) for pair in some_pairs):
        objects, numbers = result.truth.max(), result.alerted()
        found_here = objects and objects * result.found_at().item()
        is_judged = np.array([result.truth[alert.line, alert.sample] == 0 for alert in result.alerts], bool)
        counts += (
            found_here,
            len(set(numbers[numbers > 0])),
            objects,
            sum(is_judged & (numbers == 0)),
            result.truth.size,
        )
    return f"{counts[0] / counts[2]:.2f}", f"{counts[1] / counts[2]:.2f}", f"{1e6 * counts[3] / counts[4]:.0f}"


def conditions():
    heading("Condition", "Found", "Alerted", "False alerts per million pixels")
    row("None", *judged(pair for seed in SEEDS for pair in standard(seed)[0]))
    row("One pass blurred by 0.6 to 0.9 pixel", *judged(under(spoilt.out_of_focus)))
    row("Each line shaken by half a pixel", *judged(under(spoilt.shaken)))
    row("Small hard shadows that moved", *judged(under(spoilt.with_moved_shadows)))
    row("Cloud on a third of the ground", *judged(under(spoilt.under_cloud)))
    wide = pairs.airborne(np.random.default_rng(500), pairs.Objects(spacing=60), repeats=1, reshaped=spoilt.widened)
    row("Mirrored to 1,100 samples", *judged(wide))


def others():
    heading("Pairs", "Found")
    for error in (0.3, 1.0):
        row(
            f"airborne, {error} pixel of misregistration",
            found(pairs.airborne(np.random.default_rng(100), error=error)),
        )
    row("two other airborne scenes", found(pairs.other_airborne(np.random.default_rng(100))))
    row("another Sentinel-2 scene, three pairs of dates", found(pairs.other_seasons(np.random.default_rng(100))))


def sizes():
    heading(
        "Objects",
        "Side",
        "Count",
        "Found at 1e-3",
        "Alerted by default",
        "Alerts for each",
        "Called arrivals",
        "Swapped: departures",
    )
    for name, fill, foreign in (("foreign", 1, True), ("the scene's own, 35% fill", 0.35, False)):
        for size in (1, 2, 3, 5, 8, 15):
            objects = pairs.Objects(size, fill, 28 if size < 8 else size + 30, foreign)
            planted = list(pairs.airborne(np.random.default_rng(200 + size), objects, repeats=1))
            results, swapped = [Result(pair) for pair in planted], [Result(pair.swapped()) for pair in planted]
            hits = [numbers[numbers > 0] for numbers in map(Result.alerted, results)]
            count, alerted = sum(pair.truth.max() for pair in planted), sum(len(set(each)) for each in hits)
            right = [
                np.mean([a.kind == kind for r in some for a, n in zip(r.alerts, r.alerted(), strict=True) if n > 0])
                for some, kind in ((results, "arrival"), (swapped, "departure"))
            ]
            shares = np.mean([r.found_at() for r in results]), alerted / count, sum(map(len, hits)) / alerted, *right
            row(name, size, count, *(f"{share:.2f}" for share in shares))


def rate():
    rng = np.random.default_rng(300)
    unchanged = [pair for error in (0.3, 0.6, 1.0) for pair in pairs.airborne(rng, pairs.NONE, error)]
    heading("Asked", "Measured", "Ratio", "Ratio by scene, least to most", "Alerts per 100,000 pixels")
    for asked in (1e-3, 1e-4, 1e-5):
        by_scene, alerts = {}, 0
        for pair in unchanged:
            result = Result(pair, false_alarm_rate=asked)
            counts = np.sum(
                [(np.sum(x.scores > x.threshold), np.isfinite(x.scores).sum()) for x in result.lines], axis=0
            )
            by_scene[pair.name], alerts = by_scene.get(pair.name, 0) + counts, alerts + len(result.alerts)
        above, scored = np.transpose(list(by_scene.values()))
        measured, ratios = above.sum() / scored.sum(), above / scored / asked
        spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
        row(f"{asked:.0e}", f"{measured:.1e}", f"{measured / asked:.1f}", spread, f"{1e5 * alerts / scored.sum():.1f}")


def simulated(**scenario):
    for seed in range(3):
        faint = {"objects": 60, "object_size": (2,), "material": "implanted", "object_fill": 0.35}
        flight = simulate(Scenario(seed=seed, lines=300, samples=200, positions=False, **faint | scenario))
        truth = np.where(flight.truth.fringe, pairs.IGNORED, flight.truth.mask.astype(int))
        yield pairs.Pair("simulated", flight.reference, flight.test, truth)


def ablation():
    from spectrum import dim_camouflage

    def real(error):
        return list(pairs.airborne(np.random.default_rng(400), error=error))

    leaning = list(simulated(building_height=10, look_forward_deg=20))
    stages = [
        ("CV-ACD-L's local model", "local_model", "Airborne", real(0.6), {}),
        ("LCRA", "lcra", "Leaning buildings, without the GLRT", leaning, {"glrt": False}),
        ("Band selection", "band_selection", "Camouflage in deep shade", dim_camouflage(), {}),
        ("The GLRT", "glrt", "Airborne, 0.3 pixel off, not aligned", real(0.3), {"align": False}),
        ("Alignment", "align", "Airborne", real(0.6), {}),
        ("Matching sharpness", "match_sharpness", "One pass blurred", under(spoilt.out_of_focus), {}),
        ("Verifiers", "verify", "Moved shadows", under(spoilt.with_moved_shadows), {}),
        ("The cloud mask", "mask_cloud", "Cloud", under(spoilt.under_cloud), {}),
    ]
    heading("Stage", "Pairs", "With it", "Without")
    for stage, switch, name, some, settings in stages:
        row(stage, name, *("; ".join(judged(some, **settings | off)) for off in ({}, {switch: 0})))


def roc():
    from matplotlib.figure import Figure

    rates = np.geomspace(1e-4, 0.1, 19)
    chains = {
        "Swathwatch, streaming": {},
        "EC-HACD with LCRA, batch": {"detector": "ec-hacd", "nu": 10, "lcra": 1, "statistics": "whole"},
        "EC-HACD, batch": {"detector": "ec-hacd", "nu": 10, "statistics": "whole"},
        "CV-ACD-L with LCRA, streaming": {"detector": "cv-acd-l", "lcra": 1},
    }
    figure = Figure((9.5, 3.8), layout="constrained")
    for axes, name, some in zip(figure.subplots(1, 2, sharey=True), ("airborne", "seasons"), standard(0), strict=True):
        for (label, settings), colour, dash in zip(
            chains.items(), ("#0072b2", "#d55e00", "#e69f00", "#009e73"), ("-", "--", ":", "-."), strict=True
        ):
            shares = found(some, rates, **settings)
            axes.semilogx(rates, shares, dash, color=colour, label=label)
            row(name, label, shares[6])
        axes.set(title=f"{name}, seed 0", xlabel="False alarms per pixel", xlim=(1e-4, 0.1), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of objects found")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )
    figure.savefig(Path(__file__).parent.parent / "docs/images/roc.png", dpi=100)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (families, conditions, others, sizes, rate, ablation, roc)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    warnings.filterwarnings("ignore", "Dataset has no geotransform")
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()
