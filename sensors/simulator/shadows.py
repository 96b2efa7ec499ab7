"""Cast shadows, and the bushes and sheds that cast small hard ones."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from sensors.simulator.ground import Ground
from sensors.simulator.objects import PlantedObject
from sensors.simulator.textures import smooth_field
from stream.arrays import Floats

LONGEST_SHADOW = 5.0
THING_PIXELS = 1.5
# As a share of the tallest roof, which gives a shadow of two or three pixels.
THING_HEIGHT = 0.65
THING_CLEARANCE = 4


def cast_shadows(relief: Floats, azimuth_deg: float) -> Floats:
    """The share of the sun that each pixel of the ground loses."""
    towards_sun = np.array([np.sin(np.radians(azimuth_deg)), -np.cos(np.radians(azimuth_deg))])
    depth = np.zeros_like(relief)
    for distance in np.arange(0.5, LONGEST_SHADOW, 0.5):
        shift = np.column_stack([np.eye(2), -distance * towards_sun])
        blocker = cv2.warpAffine(relief, shift, relief.shape[::-1], borderMode=cv2.BORDER_REFLECT_101)
        depth = np.maximum(depth, blocker - relief - np.float32(distance / LONGEST_SHADOW))
    return np.asarray(cv2.GaussianBlur(np.clip(6 * depth, 0, 1), (0, 0), 0.6), np.float32)


def with_tall_things(
    grounds: list[Ground], share: float, objects: list[PlantedObject], rng: np.random.Generator
) -> list[Ground]:
    """Stand the same small things on each pass's ground, clear of the objects, in colours from the first's scene."""
    first = grounds[0]
    field = smooth_field(rng, first.shape, THING_PIXELS)
    standing = (field > np.quantile(field, 1 - share)) & first.valid
    for planted in objects:
        reach = planted.size / 2 + THING_CLEARANCE
        standing[tuple(slice(max(round(at - reach), 0), round(at + reach) + 1) for at in planted.centre)] = False
    numbers, count = ndimage.label(standing)
    colours = first.layers[first.valid_pixels(rng, count + 1)]
    cover = cv2.GaussianBlur(standing.astype(np.float32), (3, 3), 0.45)
    near = cover > 0
    paint = colours[ndimage.maximum_filter(numbers, 3)[near]]

    def stood_on(ground: Ground) -> Ground:
        layers = ground.layers.copy()
        layers[near] += cover[near, None] * (paint - layers[near])
        return replace(ground, layers=layers, relief=np.maximum(ground.relief, np.float32(THING_HEIGHT) * standing))

    return [stood_on(ground) for ground in grounds]
