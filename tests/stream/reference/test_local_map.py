import numpy as np
import pytest

from stream.reference.local_map import TOLERANCE_PIXELS, LocalMap
from stream.reference.map_frame import MapFrame
from stream.reference.raster import MapGrid


@pytest.mark.parametrize(
    ("crs", "east", "north", "pixel_m"),
    [
        ("EPSG:32616", 295_000, 4_888_000, 0.5),
        ("EPSG:32751", 203_000, 6_604_000, 30),
        ("EPSG:32601", 166_000, 100_000, 2),  # Across the antimeridian.
        ("EPSG:3413", -300, 1500, 1),  # Over the pole.
    ],
)
def test_a_long_flight_is_placed_as_the_projection_places_it(crs, east, north, pixel_m):
    frame = MapFrame(MapGrid(crs, (pixel_m, 0, east, 0, -pixel_m, north)))
    local = LocalMap(frame.to_pixels, TOLERANCE_PIXELS)
    for row in range(0, 3000, 25):
        places = np.array([row + np.linspace(0, 90, 600), np.linspace(0, 599, 600)])
        positions = np.ascontiguousarray(frame.to_positions(places))
        positions[7], places[:, 7] = np.nan, np.nan
        found = local(positions)
        np.testing.assert_allclose(np.where(np.isfinite(found), found, np.nan), places, atol=2e-3)
