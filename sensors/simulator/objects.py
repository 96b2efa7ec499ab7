"""The objects that change between the passes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage, special

from sensors.simulator.ground import Ground
from sensors.simulator.scenario import Scenario
from sensors.simulator.spectra import (
    assumed_centres_nm,
    counts,
    material_reflectances,
    paint_reflectance,
    polymer_absorption,
)
from stream.arrays import Doubles, Floats, Mask
from stream.errors import SwathwatchError

SENSOR_BLUR = 0.4
CLEARANCE = 9
EDGE_MARGIN = 4
TRIES_PER_OBJECT = 300
VISIBLE_NM = (450, 550, 700)


@dataclass(frozen=True)
class PlantedObject:
    """A square, `size` pixels across, centred on a row and column of the ground.

    If it `is_net` it looks like the ground under it, and `spectrum` is the share of that ground's light that it leaves.
    """

    kind: Literal["arrival", "departure"]
    size: float
    centre: Doubles
    spectrum: Floats
    fill: float
    blur: float
    is_net: bool = False

    @property
    def reach(self) -> float:
        return self.size / 2 + 0.5 + 3 * self.blur

    def cover(self, places: Doubles) -> Floats:
        """The share of each pixel's light that comes from the object, for pixels at (..., 2) places."""
        distance = np.abs(places - self.centre)
        if self.blur:
            near, far = ((distance + side * self.size / 2) / self.blur for side in (-1, 1))
            overlap = special.ndtr(far) - special.ndtr(near)
        else:
            overlap = np.clip(self.size / 2 + 0.5 - distance, 0, min(self.size, 1))
        return np.asarray(self.fill * overlap.prod(axis=-1), np.float32)


def plant(
    scenario: Scenario, ground: Ground, places: Doubles, clouded: Mask, rng: np.random.Generator
) -> list[PlantedObject]:
    """Scatter objects, well apart, over ground that both passes see. In the papers' pairs they fill whole pixels.

    `clouded` marks the test pixels whose ground is under cloud in either pass.
    """
    place_rng, material_rng = rng.spawn(2)
    scene = ground.sample(material_rng)
    sizes = np.resize(scenario.object_size, scenario.objects)
    leaving = place_rng.permutation(scenario.objects) < round(scenario.departures * scenario.objects)
    planted: list[PlantedObject] = []
    centres_nm = assumed_centres_nm(ground.wavelengths_nm, scene.shape[1])
    for centre, size, leaves in zip(_scatter(sizes, ground, places, clouded, place_rng), sizes, leaving, strict=True):
        if scenario.pair:
            centre = np.rint(centre) + (np.ceil(size) + 1) % 2 / 2
        is_net = len(planted) < scenario.camouflage_nets
        if is_net:
            spectrum = polymer_absorption(centres_nm, material_rng)
        elif scenario.material == "painted":
            spectrum = counts(paint_reflectance(material_rng), centres_nm)
            spectrum *= 1 if ground.synthetic else scene.mean() / counts(material_reflectances(), centres_nm).mean()
        elif scenario.material == "foreign":
            spectrum = _foreign(scene, material_rng)
        elif scenario.material == "implanted":
            spectrum = material_rng.choice(scene)
        else:
            under = ground.spectra(ground.layers[round(centre[0]), round(centre[1])])
            spectrum = _camouflage(scene, under, ground.wavelengths_nm)
        kind: Literal["arrival", "departure"] = "departure" if leaves else "arrival"
        blur = 0.0 if scenario.pair else SENSOR_BLUR
        fill = scenario.object_fill
        planted.append(PlantedObject(kind, float(size), centre, spectrum.astype("f4"), fill, blur, is_net))
    return planted


def _scatter(sizes: Doubles, ground: Ground, places: Doubles, clouded: Mask, rng: np.random.Generator) -> Doubles:
    to_cloud = ndimage.distance_transform_edt(~clouded) if clouded.any() else np.broadcast_to(np.inf, clouded.shape)
    centres = np.full((len(sizes), 2), np.inf)
    for placed, index in enumerate(np.argsort(-sizes, kind="stable")):
        margin = sizes[index] * 0.71 + EDGE_MARGIN
        for line, sample in rng.integers(0, places.shape[:2], (TRIES_PER_OBJECT, 2)):
            centre = places[line, sample] + rng.uniform(-0.5, 0.5, 2)
            if (
                _inside(np.array([line, sample]), places.shape[:2], margin)
                and _inside(centre, ground.shape, margin)
                and to_cloud[line, sample] > margin
                and ground.valid[round(centre[0]), round(centre[1])]
                and (np.abs(centres - centre).max(axis=1) >= (sizes + sizes[index]) / 2 + CLEARANCE).all()
            ):
                centres[index] = centre
                break
        else:
            raise SwathwatchError(
                f"only {placed} of {len(sizes)} objects fit on the ground that both passes see; "
                "ask for fewer or smaller objects, a larger flight, a smaller offset or less cloud"
            )
    return centres


def _inside(point: Doubles, shape: tuple[int, ...], margin: float) -> bool:
    return bool(((point >= margin) & (point <= np.array(shape) - 1 - margin)).all())


def _foreign(scene: Doubles, rng: np.random.Generator) -> Doubles:
    """A paint with a few absorption edges, inside the scene's range in every band but unlike any of its pixels."""
    low, high = np.quantile(scene[:1000], (0.002, 0.998), axis=0)
    span = np.where(high > low, high - low, 1)
    edges = special.expit((np.linspace(0, 1, len(low)) - rng.uniform(0.05, 0.95, (6, 4, 1))) * 40)
    shapes = np.cos(np.pi * (edges.sum(axis=1) + rng.integers(0, 2, (6, 1))))
    paints = low + (high - low) * (0.53 + 0.47 * shapes)
    nearest = [np.linalg.norm((scene[:1000] - paint) / span, axis=1).min() for paint in paints]
    chosen: Doubles = paints[np.argmax(nearest)]
    return chosen


def _camouflage(scene: Doubles, under: Floats, wavelengths_nm: tuple[float, ...] | None) -> Doubles:
    """Of the scene's spectra closest in colour to `under`, the one that differs most. Colour is the first fifth of
    the bands if their wavelengths are unknown."""
    if wavelengths_nm is None:
        visible = np.linspace(0, max(2, len(under) // 5), 3).astype(int).clip(0, len(under) - 1)
    else:
        visible = np.abs(np.subtract.outer(VISIBLE_NM, wavelengths_nm)).argmin(axis=1)
    alike = scene[np.argsort(np.linalg.norm((scene - under)[:, visible], axis=1))[: len(scene) // 50]]
    chosen: Doubles = alike[np.linalg.norm(alike - under, axis=1).argmax()]
    return chosen
