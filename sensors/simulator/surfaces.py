"""The bare ground at the places that a pass looks at. Beyond its edges, the ground is their mirror image."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sensors.resampling import B_SPLINE, interpolate
from sensors.simulator.ground import Ground
from stream.arrays import Doubles, Floats

Surface = Callable[[slice], Floats]


def stored_surface(ground: Ground, layers: Floats) -> Surface:
    return lambda rows: ground.spectra(layers[rows])


def sampled_surface(ground: Ground, places: Doubles) -> Surface:
    splines = ndimage.spline_filter1d(ground.layers, axis=0, output=np.float32, mode="mirror")
    ndimage.spline_filter1d(splines, axis=1, output=splines, mode="mirror")
    return lambda rows: ground.spectra(interpolate(splines, places[rows], B_SPLINE))


def sampled_at(image: Floats, places: Doubles) -> Floats:
    """One value for each pixel of the ground, interpolated linearly at (..., 2) places."""
    return np.asarray(ndimage.map_coordinates(image, np.moveaxis(places, -1, 0), order=1, mode="mirror"))
