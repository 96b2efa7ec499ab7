"""The benchmark's flight: a simulated stretch with texture, noise and planted objects, flown again and again."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensors.files.envi_writer import write_envi
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import HOME_CRS, HOME_EASTING, HOME_NORTHING, simulate
from stream.arrays import Array, Doubles
from stream.records import Flight, ScanLine
from stream.reference.raster import MapGrid, Raster

# On a map, each stretch moves 240 rows down and 70 columns right. These are the sides of a right triangle, so the
# track is turned by 16 degrees and the ground still repeats exactly.
STRETCH_LINES, STEP_ROWS, STEP_COLUMNS = 250, 240, 70
MAX_STRETCHES = 4000
PIXEL_M = 0.25
MARGIN_PIXELS = 16
PIXELS_PER_OBJECT = 50_000
SYNTHETIC_LIGHT_CHANGE = 0.1
_COSINE, _SINE = STEP_ROWS / STRETCH_LINES, STEP_COLUMNS / STRETCH_LINES


@dataclass(frozen=True)
class Imagery:
    """`test` is (STRETCH_LINES, bands, samples) uint16. `reference` is the stored tile of an `EndlessRaster`."""

    flight: Flight
    test: Array
    reference: Path
    mapped: bool
    objects: int

    def cache_reference(self) -> None:
        """Some systems drop a file's pages after a minute unused, and the first stretch would then time the disk."""
        with self.reference.with_suffix(".img").open("rb") as file:
            while file.read(1 << 20):
                pass

    def lines(self, count: int) -> Iterator[ScanLine]:
        """Everything slow is done before the first line, because the sender shares the processor's cores."""
        if not self.mapped:
            return (ScanLine(number, self.test[number % STRETCH_LINES]) for number in range(count))
        edges = _edges(count, self.flight.samples)
        across = np.linspace(0, 1, self.flight.samples)
        weights = np.stack([1 - across, across], axis=1)
        return (ScanLine(n, self.test[n % STRETCH_LINES], 0, weights @ edges[n]) for n in range(count))


def make_imagery(folder: Path, samples: int, bands: int, mapped: bool, ground: Raster | None = None) -> Imagery:
    """With `mapped`, lines have positions and the reference is a BIP map that they cross at an angle."""
    objects = max(2, STRETCH_LINES * samples // PIXELS_PER_OBJECT)
    # A random warp would jump where the stretch repeats, and raise alerts that no real flight has.
    scenario = Scenario(
        lines=STRETCH_LINES, samples=samples, bands=bands, objects=objects, positions=False, misregistration=0
    )
    if ground is None:  # Its moving shadows would raise an alert on most lines, and the benchmark would time those.
        scenario = scenario.model_copy(update={"light_change": SYNTHETIC_LIGHT_CHANGE})
    simulation = simulate(scenario, ground)
    reference = _counts(simulation.reference[:STRETCH_LINES, :samples])
    flight = Flight("bench", samples, bands, simulation.flight.wavelengths_nm)
    header = folder / f"reference-{samples}x{bands}{'-map' if mapped else ''}.hdr"
    if mapped:
        grid = MapGrid(HOME_CRS, (PIXEL_M, 0.0, HOME_EASTING, 0.0, -PIXEL_M, HOME_NORTHING))
        tile = _turned(reference)
        write_envi(header, tile, interleave="bip", wavelengths_nm=flight.wavelengths_nm, grid=grid)
    else:
        write_envi(header, reference, wavelengths_nm=flight.wavelengths_nm)
    test = np.ascontiguousarray(_counts(simulation.test).transpose(0, 2, 1))
    return Imagery(flight, test, header, mapped, objects)


def _counts(cube: Array) -> Array:
    return cube if cube.dtype == np.uint16 else np.clip(cube, 1, 65_534).astype(np.uint16)


def _map_pixel(line: Array, sample: Array, samples: int) -> tuple[Array, Array]:
    """The row and column of the endless map under a pixel of the flight."""
    top = np.ceil(samples * _SINE) + MARGIN_PIXELS
    return top + line * _COSINE - sample * _SINE, _left(samples) + line * _SINE + sample * _COSINE


def _left(samples: int) -> float:
    return float((np.ceil(samples * _SINE) + MARGIN_PIXELS) * _SINE / _COSINE + MARGIN_PIXELS)


def _turned(reference: Array) -> Array:
    import cv2

    _, samples, bands = reference.shape
    width = int(samples / _COSINE) + STEP_COLUMNS + 2 * MARGIN_PIXELS
    top, left = _map_pixel(np.zeros(1), np.zeros(1), samples)
    down, right = np.meshgrid(np.arange(STEP_ROWS) - top, np.arange(width) - left, indexing="ij")
    line = ((down * _COSINE + right * _SINE) % STRETCH_LINES + MARGIN_PIXELS).astype(np.float32)
    sample = (right * _COSINE - down * _SINE).astype(np.float32)
    by_band = np.pad(reference, ((MARGIN_PIXELS, MARGIN_PIXELS), (0, 0), (0, 0)), "wrap").transpose(2, 0, 1).copy()
    turned = [
        cv2.remap(by_band[band], sample, line, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT) for band in range(bands)
    ]
    return np.asarray(np.maximum(np.stack(turned), 1).transpose(1, 2, 0))


def _edges(count: int, samples: int) -> Doubles:
    """Longitude and latitude of each line's first and last sample, (count, 2, 2)."""
    from pyproj import Transformer

    rows, columns = _map_pixel(np.arange(count)[:, None], np.array([0, samples - 1]), samples)
    easting, northing = HOME_EASTING + (columns + 0.5) * PIXEL_M, HOME_NORTHING - (rows + 0.5) * PIXEL_M
    return np.stack(Transformer.from_crs(HOME_CRS, "EPSG:4326", always_xy=True).transform(easting, northing), axis=-1)
