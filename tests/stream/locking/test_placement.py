import numpy as np
import pytest

from stream.intake.lines import Intake
from stream.locking.placement import Placement
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster, MapGrid
from stream.reference.reference import Reference
from tests.stream.flights import countryside


@pytest.mark.parametrize(("without_a_fix", "decimation"), [((), 3), ((0, 4), 3), (range(6), 1)])
def test_pixel_spacing_comes_from_the_first_lines_that_have_a_fix(without_a_fix, decimation):
    reference = Reference(ArrayRaster(countryside(), grid=MapGrid("EPSG:4326", (1e-5, 0, 0, 0, -1e-5, 0))))
    intake, lines = Intake(Flight("", 30, 8)), []
    for number in range(6):
        positions = np.stack([3e-5 * np.arange(30), np.full(30, -3e-5 * number)], axis=1)
        positions[:] = np.nan if number in without_a_fix else positions
        lines.append(intake.take(ScanLine(number, np.ones((8, 30)), positions=positions)))
    assert Placement(reference, 30, lines).decimation == decimation
