"""Arguments that are unpacked once, and calls that are checked cheaply."""

import gc

import numba
import numpy as np
import pytest

from stream.kernels.compiler import brief_kernel
from stream.kernels.stage import Bound, Stage, contents


@brief_kernel
def add_scaled(bound, amount):
    (source, target), scale = contents(bound)
    for index in range(len(target)):
        target[index] += scale * source[index] + amount
    return target[-1]


@brief_kernel
def doubled(value):
    return 2 * value


def test_a_kernel_shares_the_bound_arrays():
    source, target = np.arange(3.0), np.zeros(3)
    bound, stage = Bound(((source, target), 2.0)), Stage(add_scaled)
    assert stage.run(bound, 1.0) == 5
    source[:] = 10
    assert stage.run(bound, 0.0) == 25
    assert target.tolist() == [21, 23, 25]


def test_a_stage_takes_another_binding_of_the_same_type():
    stage = Stage(add_scaled)
    assert stage.run(Bound(((np.ones(2), np.zeros(2)), 2.0)), 0.0) == 2
    assert stage.run(Bound(((np.ones(9), np.ones(9)), 7.0)), 0.0) == 8


def test_a_binding_keeps_its_arrays_alive():
    bound = Bound(((np.full(50_000, 3.0), np.zeros(50_000)), 1.0))
    gc.collect()
    others = [np.full(50_000, -1.0) for _ in range(4)]
    assert add_scaled(bound, 0.0) == 3
    assert all((other == -1).all() for other in others)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
def test_bindings_of_different_types_are_told_apart(dtype):
    assert add_scaled(Bound(((np.arange(4, dtype=dtype), np.zeros(4)), 2.0)), 0.0) == 6


def test_a_kernel_compiled_for_several_types_is_still_checked():
    doubled(1), doubled(1.5)
    stage = Stage(doubled)
    assert [stage.run(value) for value in (1, 1.25, 3)] == [2, 2.5, 6]


def test_too_large_a_binding_is_refused():
    with pytest.raises(TypeError, match="too large to bind"):
        Bound((np.zeros((1,) * 30),) * 9)


@pytest.mark.parametrize("other", [np.arange(8.0)[::2], np.arange(0, 8, 2, dtype=np.int32)], ids=["strided", "int32"])
@pytest.mark.parametrize("wrap", [lambda array: array, lambda array: (array, array)], ids=["alone", "in a tuple"])
def test_an_array_of_another_type_is_not_misread(other, wrap):
    stage = Stage(numba.njit(lambda value: value[1] * 1))
    stage.run(wrap(np.zeros(4)))
    np.testing.assert_array_equal(stage.run(wrap(other)), wrap(other)[1])
