import pytest

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation


@pytest.fixture(scope="session")
def flights(tmp_path_factory):
    """A folder with two simulated flights: north, with positions, and south, without."""
    folder = tmp_path_factory.mktemp("flights")
    for seed, name in enumerate(("north", "south")):
        (folder / name).mkdir()
        scenario = Scenario(seed=seed, lines=120, samples=64, bands=8, objects=4, positions=not seed)
        write_simulation(simulate(scenario), folder / name)
    return folder
