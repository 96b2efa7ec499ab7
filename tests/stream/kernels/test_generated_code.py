import numba
import pytest

from benchmarks.generated_code import PROCESSORS, instructions
from stream.kernels.lanes import LANES
from stream.kernels.products import multiply_lanes
from stream.kernels.rings import zeros


@pytest.mark.parametrize("processor", PROCESSORS)
def test_lanes_become_vector_instructions(processor):
    uncached = numba.jit(**multiply_lanes.targetoptions)(multiply_lanes.py_func)
    uncached(zeros(1, 1), zeros(1, LANES), 0, zeros(1, LANES), 0)
    vector, scalar = instructions(uncached, processor)
    assert (vector >= 12, scalar) == (True, 0)
