"""Real pairs to plant objects in: the unlabelled NAIP pairs, aligned by the engine itself.

    SWATHWATCH_DATA=FOLDER python training/grounds.py grounds.npz

Vehicles really came and went in them, and nobody has marked those. So a simple rule also finds the compact spots that
only one pass has. The labelled pairs play no part.
"""

import os
import sys
from pathlib import Path

import cv2
import numpy as np
import rasterio

from stream.detectors.base import Detector
from stream.detectors.catalogue import Plan
from stream.engine import Engine
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.stages import Stages

LINE_PIXELS, EDGE = 15, 4


class Keeper(Detector):
    """Scores nothing, and keeps both passes' bands and the mask."""

    look_ahead = 0

    def __init__(self, context, lines):
        self._context, self._lines = context, lines

    def score(self, step, out):
        context, ring = self._context, self._context.pair
        entry, out[:] = ring[step][:, ring.columns], np.nan
        sides = (context.reference_basis, ring.reference_rows), (context.test_basis, ring.test_rows)
        bands = [basis.reconstruction @ entry[rows] + basis.offset[:, None] for basis, rows in sides]
        self._lines.append(np.vstack([*bands, entry[-1:]]).T)


def aligned(reference, test):
    """(lines, samples, 4 + 4 + 1), or None if the engine could not follow the whole pair."""
    lines = []
    plan = Plan(lambda context: Keeper(context, lines), Stages(4, None, True, matches_sharpness=True))
    engine = Engine(Reference(ArrayRaster(reference)), Flight("", *test.shape[1:]), Settings(), plan=plan)
    for number, values in enumerate(test):
        engine.push(ScanLine(number, values.T))
    engine.finish()
    pair = np.array(lines[-len(test) - 9 : -9], np.float32)
    return pair if len(pair) == len(test) and pair[..., -1].mean() > 0.95 else None


def spots_of(image):
    """(lines, samples, 4): how much brighter, darker, redder and bluer than every line through it each pixel is."""
    red, green, blue = np.moveaxis(image[..., :3] / image[..., :3].mean(), -1, 0)
    line = np.ones((1, LINE_PIXELS), np.uint8)
    shapes = line, line.T, np.eye(LINE_PIXELS, dtype=np.uint8), np.eye(LINE_PIXELS, dtype=np.uint8)[::-1].copy()
    grey = (red + green + blue) / 3
    planes = grey, -grey, 2 * red - green - blue, 2 * blue - red - green
    openings = [np.max([cv2.morphologyEx(p, cv2.MORPH_OPEN, shape) for shape in shapes], axis=0) for p in planes]
    return cv2.GaussianBlur(np.dstack(planes) - np.dstack(openings), (0, 0), 1)


def greenness(image):
    return (image[..., 3] - image[..., 0]) / (image[..., 3] + image[..., 0] + 1)


def lone_spots(before, after):
    """How much more of a spot each pixel is in one pass than anything near it in the other. Plants count for less."""
    near, spots = np.ones((5, 5), np.uint8), (spots_of(before), spots_of(after))
    alone = [
        (own - cv2.dilate(other, near)).max(axis=-1) * np.where(cv2.blur(greenness(image), (5, 5)) > 0.12, 0.4, 1)
        for own, other, image in ((*spots, before), (*spots[::-1], after))
    ]
    return np.pad(np.maximum(*alone)[EDGE:-EDGE, EDGE:-EDGE], EDGE).astype(np.float32)


def read(path):
    with rasterio.open(path) as source:
        return np.moveaxis(source.read(), 0, -1).astype(np.float32)


def main():
    pairs = []
    for path in sorted(Path(os.environ["SWATHWATCH_DATA"], "naip/unlabelled").glob("*_2018_*.tif")):
        pair = aligned(read(path), read(path.with_name(path.name.replace("_2018_", "_2020_"))))
        pairs += [] if pair is None else [pair[3:-3, 3:-3]]
    lone = [lone_spots(pair[..., :4], pair[..., 4:8]) for pair in pairs]
    greens = (cv2.blur(np.maximum(greenness(pair[..., :4]), greenness(pair[..., 4:8])), (5, 5)) for pair in pairs)
    grounds = [np.dstack(parts) for parts in zip(pairs, lone, greens, strict=True)]
    np.savez(sys.argv[1], grounds=np.array(grounds, np.float32))
    print(f"{len(grounds)} pairs")


if __name__ == "__main__":
    main()
