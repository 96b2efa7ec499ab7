"""Small flights in which nothing differs between the passes but what a test asks for."""

import numpy as np
from pyproj import Transformer
from scipy import ndimage

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.reference.raster import ArrayRaster

STILL = {"noise": False, "light_change": 0, "misregistration": 0, "objects": 0}
GRID = np.moveaxis(np.indices((96, 64)), 0, -1)


def flown(ground=None, **settings):
    return simulate(Scenario(**{"lines": 96, "samples": 64, "bands": 8} | STILL | settings), ground)


def image(**facts):
    cube = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(96, 64, 12)), (1.5, 1.5, 0))
    return ArrayRaster(1000 + 1000 * cube.astype(np.float32), **facts)


def pixels_of(simulation, lonlat):
    x, y = Transformer.from_crs(4326, simulation.grid.crs, always_xy=True).transform(lonlat[..., 0], lonlat[..., 1])
    width, _, left, _, height, top = simulation.grid.transform
    return np.stack([(y - top) / height - 0.5, (x - left) / width - 0.5], axis=-1)
