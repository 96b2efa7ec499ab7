"""One small simulated flight on disk, and the ways in which it can go blind."""

import contextlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensors.files.envi_writer import write_envi
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import Simulation, simulate
from sensors.simulator.writing import write_simulation
from sinks.folder.reader import RunFolder
from swathwatch.cli import build_app

LINES, SAMPLES = 200, 80


def command(*arguments):
    """In this process. Returns standard output and standard error."""
    out, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        build_app(arguments[0])(list(map(str, arguments)), standalone_mode=False)
    return out.getvalue(), errors.getvalue()


def featureless(cube, brightness, noise, stripes=0.0):
    """All three are shares of each band's mean."""
    rng, mean = np.random.default_rng(0), cube.mean(axis=(0, 1))
    level = brightness + noise * rng.standard_normal(cube.shape) + stripes * rng.standard_normal((cube.shape[1], 1))
    return (mean * level).clip(0, 65000).astype(cube.dtype)


def capped(cube):
    return featureless(cube, 0.03, 0.005, stripes=0.005)


def half_clouded(cube):
    return np.concatenate([cube[:50], featureless(cube, 3, 0.02)[50:150], cube[150:]])


@dataclass(frozen=True)
class Replayed:
    path: Path
    out: str
    errors: str

    @property
    def summary(self):
        return RunFolder(self.path).summary()

    def exported(self, form):
        file = self.path.with_name(f"{form}.geojson")
        command("export", self.path, "--format", form, "--out", file, "--overwrite")
        return json.loads(file.read_text())["features"]


@dataclass(frozen=True)
class Site:
    folder: Path
    simulation: Simulation

    @classmethod
    def written(cls, folder):
        simulation = simulate(Scenario(lines=LINES, samples=SAMPLES, bands=8, objects=4, departures=0))
        write_simulation(simulation, folder)
        return cls(folder, simulation)

    @property
    def located(self):
        return "--locations", self.folder / "test_loc.hdr"

    @property
    def navigated(self):
        return "--navigation", self.folder / "navigation.csv", "--settings", self.folder / "camera.toml"

    def cube(self, path, values, **given):
        write_envi(path, values, wavelengths_nm=self.simulation.flight.wavelengths_nm, **given)
        return path

    def replay(self, folder, *flags, test=None, reference=None):
        """`test` and `reference` are cubes to fly in place of the site's own."""
        own = self.folder / "test.hdr", self.folder / "reference.hdr"
        test = own[0] if test is None else self.cube(folder / "test.hdr", test)
        grid = self.simulation.grid
        reference = own[1] if reference is None else self.cube(folder / "reference.hdr", reference, grid=grid)
        said = command("replay", test, "--reference", reference, "--out", folder / "run", *flags)
        return Replayed(folder / "run", *said)

    def outline(self, lines, samples):
        """Longitudes and latitudes around those pixels, which must not be at the swath's edge."""
        (top, bottom), (left, right), places = lines, samples, self.simulation.route.positions
        corners = (top, left), (top, right), (bottom, right), (bottom, left), (top, left)
        return [places[a - 1 : a + 1, b - 1 : b + 1].mean(axis=(0, 1)).tolist() for a, b in corners]
