import numpy as np
import pytest

from stream.intake.lines import Intake
from stream.records import Flight, ScanLine
from tests.stream.rows import each_width


@each_width
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_band_is_lost_on_the_line_where_it_alone_goes_flat(samples, dtype):
    cube = np.random.default_rng(0).uniform(1, 60000, (8, 5, samples)).astype(dtype)
    cube[:, 0], cube[1], cube[3, 2, 1:], cube[5:, 3] = 7, 0, 9, 500
    intake = Intake(Flight("", samples, 5))
    lost = [number for number, values in enumerate(cube) if intake.take(ScanLine(number, values)).lost_a_band]
    assert lost == ([5] if samples > 8 else [])
