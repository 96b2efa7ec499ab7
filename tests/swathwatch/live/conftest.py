import pytest

from sensors.files.envi_writer import write_envi
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sinks.folder.reader import RunFolder
from tests.flying import Pair, swathwatch


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    simulation = simulate(Scenario(lines=160, samples=80, bands=16, objects=8, departures=0, positions=False))
    cubes = {"reference": simulation.reference, "test": simulation.test}
    for name, cube in cubes.items():
        write_envi(folder / f"{name}.hdr", cube)
    return Pair(folder / "reference.hdr", folder / "test.hdr", *cubes.values(), simulation.truth.objects)


@pytest.fixture(scope="session")
def replayed(pair, tmp_path_factory):
    out = tmp_path_factory.mktemp("replayed") / "run"
    swathwatch("replay", pair.test, "--reference", pair.reference, "--out", out, "--no-report")
    return RunFolder(out)
