"""Whole fields that carry another crop in the test pass."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from sensors.simulator.ground import Ground
from sensors.simulator.pairs import pixel_grid
from sensors.simulator.route import track_axes
from sensors.simulator.scenario import Scenario
from sensors.simulator.textures import rough_field, smooth_field
from stream.arrays import Array, Doubles, Floats

# The width and length of the plots into which a real image is divided.
PLOT_PIXELS = (32, 60)
CROPS_TRIED = 3
PATCHINESS_SCALES = (0.7, 1, 2, 3, 6, 12)


def with_changed_fields(
    ground: Ground, scenario: Scenario, places: Doubles, rng: np.random.Generator
) -> tuple[Ground, Floats]:
    """The later ground, and the share of each of its pixels that changed.

    A changed field keeps its outline and nothing else: its colour, patchiness and furrows are all new.
    """
    fields = _plots(ground.shape, rng) if ground.fields is None else ground.fields
    present = np.unique(fields[fields > 0])
    chosen = rng.permutation(present)[: int(np.ceil(scenario.changed_fields * len(present)))]
    numbers = np.where(np.isin(fields, chosen), fields, 0)
    numbers[_half_swath(scenario, places, ground.shape)] = fields.max() + 1
    numbers[~ground.valid] = 0

    farmland = (fields > 0) & ground.valid
    donors = replace(ground, valid=farmland) if farmland.any() else ground
    layers, relief, changed = ground.layers.copy(), ground.relief.copy(), np.zeros(ground.shape, np.float32)
    for number, box in enumerate(ndimage.find_objects(numbers), 1):
        if box is None:
            continue
        box = tuple(slice(max(side.start - 2, 0), side.stop + 2) for side in box)
        inside = numbers[box] == number
        cover = cv2.GaussianBlur(inside.astype(np.float32), (5, 5), 0.5)
        crop = _crop(donors, ground.layers[box][inside].mean(axis=0), inside.shape, rng)
        layers[box] += cover[..., None] * (crop - ground.layers[box])
        relief[box][inside] = 0
        changed[box] += cover
    return replace(ground, layers=layers, relief=relief), changed


def _plots(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    turn = rng.uniform(0.15, 0.6) * rng.choice([-1, 1])
    turned = pixel_grid(shape) @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    cells = np.floor((turned - turned.min(axis=(0, 1))) / PLOT_PIXELS[::-1]).astype(np.int32)
    return np.asarray(1 + cells[..., 0] * (cells[..., 1].max() + 1) + cells[..., 1])


def _half_swath(scenario: Scenario, places: Doubles, shape: tuple[int, int]) -> Array:
    """The ground on the side of the higher samples, under the middle lines."""
    along, right = np.moveaxis((pixel_grid(shape) - places.mean(axis=(0, 1))) @ track_axes(scenario).T, -1, 0)
    length = scenario.changed_half_swath * len(places) * scenario.speed_ratio
    return np.asarray((right < 0) & (np.abs(along) < length / 2))


def _crop(donors: Ground, former: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """(*shape, k) layers, mixed from pixels of the scene. Of a few colours, it takes the least like `former`."""
    tried = donors.layers[donors.valid_pixels(rng, CROPS_TRIED)]
    colour = tried[np.linalg.norm(donors.spectra(tried - former), axis=1).argmax()]
    others = donors.layers[donors.valid_pixels(rng, len(PATCHINESS_SCALES))]
    # A field's noise is drawn on a larger patch, since one of a few pixels would have no spread to scale by.
    drawn, kept = (shape[0] + 24, shape[1] + 24), np.s_[: shape[0], : shape[1]]
    patchiness = np.stack([smooth_field(rng, drawn, scale)[kept] for scale in PATCHINESS_SCALES], axis=-1)
    angle, spacing = rng.uniform(0, np.pi), rng.uniform(4, 9)
    furrows = np.cos(2 * np.pi / spacing * pixel_grid((shape[0], shape[1])) @ (np.cos(angle), np.sin(angle)))
    brightness = 1 + 0.04 * rough_field(rng, drawn)[kept] + 0.04 * furrows
    return np.asarray((colour + 0.04 * patchiness @ (others - colour)) * brightness[..., None], np.float32)
