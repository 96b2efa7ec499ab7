"""The figures of docs/detection.md on real second passes from aircraft, as a Markdown table.

SWATHWATCH_DATA=... python benchmarks/real_pairs.py
"""

import csv
import itertools
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
import trial_pairs as pairs
from detection import SEEDS, heading, row
from scipy import ndimage, spatial
from threadpoolctl import threadpool_limits

import swathwatch

HIT_PIXELS, DOUBT_PIXELS, EDGE_PIXELS, LARGEST_BOX, MOST_PEAKS = 5, 7, 5, 30, 600


@dataclass(frozen=True)
class Passes:
    """`objects` came or went, and `doubts` count neither way. Both are (n, 2) lines and samples of the test."""

    reference: np.ndarray
    test: np.ndarray
    objects: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    doubts: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))

    def objects_at(self, place):
        return set(np.flatnonzero(spatial.distance.cdist([place], self.objects)[0] <= HIT_PIXELS))

    def is_inside(self, places):
        return ((places >= EDGE_PIXELS) & (places < np.subtract(self.test.shape[:2], EDGE_PIXELS))).all(axis=-1)

    def is_surely_unchanged(self, place):
        distances = spatial.distance.cdist([place], np.concatenate([self.objects, self.doubts]))
        return self.is_inside(np.array(place)) and (distances > DOUBT_PIXELS).all()


def labelled():
    folder = pairs.data() / "naip/labelled"
    rows = list(csv.DictReader((folder / "labels.csv").read_text().splitlines()))
    for names, group in itertools.groupby(rows, lambda each: (each["reference"], each["test"])):
        marks = [(each["label"], float(each["line"]), float(each["sample"])) for each in group]
        places = (np.reshape([at for kind, *at in marks if kind == label], (-1, 2)) for label in ("object", "doubt"))
        yield Passes(*(pairs.read_cube(folder / name) for name in names), *places)


def unlabelled():
    for folder in sorted((pairs.data() / "sztaki").iterdir()):
        yield Passes(*(cv2.imread(str(folder / name))[..., ::-1].astype(np.float32) for name in ("im1.png", "im2.png")))
    for earlier in sorted((pairs.data() / "naip/unlabelled").glob("*_2018_*.tif"))[::2]:
        yield Passes(*map(pairs.read_cube, (earlier, earlier.with_name(earlier.name.replace("_2018_", "_2020_")))))


def as_raw_lines(rng, passes):
    """The test begins elsewhere, at another speed, and sways by up to 3 pixels with the roll of a real log."""
    lines, samples = np.subtract(passes.test.shape[:2], 32)
    roll = np.loadtxt(pairs.data() / "navigation/hyspex_flight.txt", usecols=4)[rng.integers(1000) :: 5][:lines]
    rows = np.polyval([rng.uniform(0.98, 1.03), rng.uniform(6, 12)], np.arange(lines))
    lefts = rng.uniform(10, 22) + 3 * (roll - roll.mean()) / np.abs(roll - roll.mean()).max()
    grid = np.array(np.broadcast_arrays(np.add.outer(lefts, np.arange(samples)), rows[:, None]), np.float32)
    moved = replace(passes, test=cv2.remap(passes.test, *grid, cv2.INTER_LANCZOS4))
    objects, doubts = (
        np.column_stack([(down - rows[0]) / (rows[1] - rows[0]), across - np.interp(down, rows, lefts)])
        for down, across in (passes.objects.T, passes.doubts.T)
    )
    is_seen = moved.is_inside(objects)
    return replace(moved, objects=objects[is_seen], doubts=np.concatenate([doubts, objects[~is_seen]]))


def count_ranked(passes, scores):
    """The average precision of the scores' peaks, times the number of objects."""
    peaks = np.argwhere((scores == ndimage.maximum_filter(scores, 7)) & (scores > -np.inf))
    seen, wrong, summed = set(), 0, 0.0
    for peak in sorted(peaks.tolist(), key=lambda at: -scores[*at])[:MOST_PEAKS]:
        if new := passes.objects_at(peak) - seen:
            seen |= new
            summed += len(new) * len(seen) / (len(seen) + wrong)
        else:
            wrong += passes.is_surely_unchanged(peak)
    return summed


def count_alerts(passes, alerts):
    seen, counts = set(), Counter()
    for alert in alerts:
        corners = np.array([(alert.first_line, alert.first_sample), (alert.last_line, alert.last_sample)])
        in_box = (np.abs(passes.objects - corners.mean(axis=0)) <= np.ptp(corners, axis=0) / 2 + 1).all(axis=1)
        met = passes.objects_at((alert.line, alert.sample))
        met |= set(np.flatnonzero(in_box & (np.ptp(corners, axis=0).max() < LARGEST_BOX)))
        counts.update(right=bool(met - seen), alerted=len(met - seen))
        counts.update(false=not met and passes.is_surely_unchanged((alert.line, alert.sample)))
        seen |= met
    return counts


def report(name, some_passes, is_judged=True, **settings):
    counts = Counter()
    for passes in some_passes:
        lines = list(swathwatch.detect(passes.test, passes.reference, **settings))
        scores = np.nan_to_num([line.scores for line in lines], nan=-np.inf)
        counts.update(count_alerts(passes, {alert.id: alert for line in lines for alert in line.alerts}.values()))
        counts.update(objects=len(passes.objects), pixels=scores.size, searched=np.isfinite(scores).sum())
        counts.update(ranked=count_ranked(passes, scores) if len(passes.objects) else 0)
    shares = [
        ("ranked", counts["objects"]),
        ("alerted", counts["objects"]),
        ("right", counts["right"] + counts["false"]),
    ]
    found = [f"{counts[key] / whole:.2f}" if counts["objects"] else "" for key, whole in shares]
    false = f"{1e6 * counts['false'] / counts['pixels']:.0f}" if is_judged else ""
    row(name, counts["searched"] / counts["pixels"], *found, false)


def main():
    towns = list(labelled())
    heading("Pairs", "Searched", "Ranked", "Alerted", "Precision", "False alerts per million pixels")
    report("Towns, default settings", towns)
    report("Towns, `--preset vehicles`", towns, preset="vehicles")
    report("Towns, `--no-align`", towns, align=False)
    rngs = map(np.random.default_rng, SEEDS)
    report("Towns as raw lines", [as_raw_lines(rng, passes) for rng in rngs for passes in towns])
    report("Other pairs, without labels", unlabelled(), is_judged=False)
    report("Wrong reference", [Passes(towns[index - 5].reference, each.test) for index, each in enumerate(towns)])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Dataset has no geotransform")
    with threadpool_limits(1):
        main()
