"""A reference with smaller pixels than those of the ground that it is made from."""

from dataclasses import replace

import cv2
import numpy as np

from sensors.simulator.exposure import Exposure
from sensors.simulator.ground import Ground
from sensors.simulator.optics import in_pixels_of, pixels_across
from sensors.simulator.pairs import pixel_grid
from sensors.simulator.surfaces import sampled_at, sampled_surface

# The contrast of detail too fine for the flight to see, which aliases unless the reference is averaged.
GRAIN = 0.04


def made_finer(reference: Exposure, ground: Ground, pixel: float, rng: np.random.Generator) -> Exposure:
    """The ground is interpolated and given a grain. Objects are drawn anew, as sharp as the smaller pixels allow."""
    shape = pixels_across(ground.shape[0], pixel), pixels_across(ground.shape[1], pixel)
    places = in_pixels_of(1 / pixel, pixel_grid(shape))
    grain = rng.standard_normal(shape, np.float32)
    grain -= cv2.GaussianBlur(grain, (0, 0), 0.5 / pixel)
    brightness = sampled_at(reference.light.brightness, places) * (1 + GRAIN * grain)
    if cloud := reference.cloud:
        cloud = replace(
            cloud, opacity=sampled_at(cloud.opacity, places), brightness=sampled_at(cloud.brightness, places)
        )
    return replace(
        reference,
        surface=sampled_surface(ground, places),
        places=places,
        objects=[replace(planted, blur=planted.blur * pixel) for planted in reference.objects],
        light=replace(reference.light, brightness=brightness, shade=sampled_at(reference.light.shade, places)),
        cloud=cloud,
    )
