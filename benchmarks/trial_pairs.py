"""Pairs of passes with known changes, made from the data in SWATHWATCH_DATA. docs/detection.md describes them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from scipy import io, ndimage

from sensors.files.masks import read_mask
from sensors.files.opening import open_raster

SENTINEL_BANDS = ("B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B11", "B12")
LARGEST_SEASONS_SIDE = 400
IGNORED, IGNORED_BORDER = -1, 3


@dataclass(frozen=True)
class Pair:
    """`truth` is 0 where nothing changed, IGNORED where it is unclear, and else the change's number."""

    name: str
    reference: np.ndarray
    test: np.ndarray
    truth: np.ndarray

    def swapped(self):
        return replace(self, reference=self.test, test=self.reference)


@dataclass(frozen=True)
class Objects:
    """Blurred squares on a jittered grid. A foreign one has a wavy spectrum that the scene does not hold."""

    size: int = 2
    fill: float = 0.35
    spacing: int = 22
    foreign: bool = False

    def plant(self, rng, cube, palettes):
        cube, truth, side = cube.copy(), np.zeros(cube.shape[:2], int), self.size + 4
        cover = ndimage.gaussian_filter(np.pad(np.ones((self.size, self.size)), 2), 0.5)[..., None]
        starts = [range(6, length - side - 8, self.spacing) if self.fill else () for length in truth.shape]
        for number, start in enumerate(np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, 2), 1):
            window = tuple(slice(first, first + side) for first in start + rng.integers(0, 4, 2))
            spectrum = self._wavy(rng, cube) if self.foreign else rng.choice(palettes[number % len(palettes)])
            cube[window] += self.fill * cover / cover.max() * (spectrum - cube[window])
            truth[window] = np.pad(np.full((side - 2, side - 2), number), 1, constant_values=IGNORED)
        inside = truth[IGNORED_BORDER:-IGNORED_BORDER, IGNORED_BORDER:-IGNORED_BORDER]
        return cube, np.pad(inside, IGNORED_BORDER, constant_values=IGNORED)

    @staticmethod
    def _wavy(rng, cube):
        angles = np.linspace(0, rng.uniform(6, 14), cube.shape[-1]) + rng.uniform(0, 6)
        return cube.mean(axis=(0, 1)) * (1 + 0.5 * np.sin(angles))


FAINT, NONE, BETWEEN_DATES = Objects(), Objects(fill=0), Objects(fill=1, spacing=30)


def data():
    if not os.environ.get("SWATHWATCH_DATA"):
        raise SystemExit("set SWATHWATCH_DATA to the folder that docs/data.md describes")
    return Path(os.environ["SWATHWATCH_DATA"])


def read_cube(path):
    with open_raster(path) as raster:
        window = raster.read(slice(0, raster.info.lines), slice(0, raster.info.samples))
        return window.transpose(0, 2, 1).astype(np.float32)


def smooth_field(rng, shape, smoothness):
    values = ndimage.gaussian_filter(rng.normal(size=shape), smoothness, mode="wrap")
    return (values - values.mean()) / values.std()


def split_scene(rng, name, cube, palettes_of, objects=FAINT, error=0.6):
    """Alternate bands stand in for two passes, each warped half of `error` pixels RMS; the test gets other light."""
    shape, bands = cube.shape[:2], cube.shape[2] // 2
    warp = np.array([smooth_field(rng, shape, 10), smooth_field(rng, shape, 10)]) * error / 2
    reference, test = (cube[..., parity::2][..., :bands].astype(np.float32) for parity in (0, 1))
    palettes = palettes_of(test)
    reference, test = (
        np.dstack(
            [ndimage.map_coordinates(image[..., b], np.indices(shape) + shift, mode="mirror") for b in range(bands)]
        )
        for image, shift in ((reference, -warp), (test, warp))
    )
    test, truth = objects.plant(rng, test, palettes)
    redness = np.linspace(0, 1, bands)
    shade = 1 / (1 + np.exp(3.2 - 4 * smooth_field(rng, shape, 12)[..., None]))
    gain = (0.85 + 0.1 * np.cos(3 * redness + rng.uniform(0, 6))) * (1 - shade * (0.25 + 0.15 * redness))
    return Pair(name, reference, (gain * test + 0.05 * test.mean() * np.exp(-4 * redness)).astype(np.float32), truth)


def airborne(rng, objects=FAINT, error=0.6, repeats=2, reshaped=lambda cube: cube):
    for path in sorted((data() / "airborne").glob("*.mat")):
        scene = io.loadmat(path)
        if "data" in scene:
            cube, marked = reshaped(scene["data"]), reshaped(scene["map"][..., None])[..., 0] > 0
            for _ in range(repeats):
                yield split_scene(rng, path.stem, cube, lambda y, m=marked: [y[m], y[~m]], objects, error)


def other_airborne(rng, error=0.6):
    """Scenes that no design choice was tried on. Objects are made of each scene's own pixels."""
    scenes = {
        "AVIRIS, 224 bands": io.loadmat(data() / "airborne/a_hsi_img_for_VI_demo.mat")["hsi_img"],
        "MUUFL Gulfport": io.loadmat(data() / "airborne/an_hsi_image_sub_for_demo.mat")["hsi_img_sub"],
    }
    for name, cube in scenes.items():
        for _ in range(4):
            yield split_scene(rng, name, np.nan_to_num(cube), lambda y: [y.reshape(-1, y.shape[-1])], FAINT, error)


def labelled():
    for folder in sorted((data() / "landsat").iterdir()):
        dates = [read_cube(path) for path in sorted(folder.iterdir()) if not path.suffix]
        changed, unchanged = (read_mask(folder / name) > 0 for name in ("change.bmp", "unchanged.bmp"))
        yield Pair(folder.name, *dates, np.where(changed, 1, np.where(unchanged, 0, IGNORED)))


def _sentinel(folder):
    sources = [rasterio.open(next(folder.glob(f"*{band}.tif"))) for band in SENTINEL_BANDS]
    bilinear = rasterio.enums.Resampling.bilinear
    bands = [source.read(1, out_shape=sources[0].shape, resampling=bilinear) for source in sources]
    for source in sources:
        source.close()
    return np.dstack(bands).astype(np.float32)


def two_dates(rng, name, earlier, later, objects=BETWEEN_DATES):
    earlier, later = (cube[:LARGEST_SEASONS_SIDE, :LARGEST_SEASONS_SIDE] for cube in (earlier, later))
    return Pair(name, earlier, *objects.plant(rng, later, [later.reshape(-1, later.shape[-1])]))


def seasons(rng):
    for city in sorted(path for path in (data() / "sentinel2").iterdir() if path.is_dir()):
        yield two_dates(rng, city.name, _sentinel(city / "imgs_1"), _sentinel(city / "imgs_2"))
    for pair in labelled():
        yield two_dates(rng, pair.name, pair.reference, pair.test)


def other_seasons(rng):
    """The three clear dates of a scene that no design choice was tried on."""
    dates = np.load(data() / "sentinel2/slovenia_five_dates.npy").astype(np.float32)
    for earlier, later in 3 * [(2, 3), (3, 4), (2, 4)]:
        yield two_dates(rng, "Slovenia", dates[earlier], dates[later], replace(BETWEEN_DATES, spacing=22))


def standard(seed):
    """The airborne pairs and the seasons pairs of one seed."""
    rng = np.random.default_rng(seed)
    return list(airborne(rng)), list(seasons(rng))
