import numpy as np
import pytest

from stream.kernels import lanes
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, QUAD, SEXTET, filled, load, store, total

SPECIAL = [np.nan, np.inf, -np.inf, 0, 1, -1, 1e-30, 3e38]


@lean_kernel
def every_operation(values, out):
    a, b = load(values, 0, 1), load(values, 1, 1)
    results = (a + b, a - b, a * b, a / b, 2 - a, a / 4, lanes.sqrt(a), lanes.minimum(a, b), lanes.maximum(a, b))
    shuffled = (lanes.evens(a, b), lanes.odds(a, b), lanes.first_half(a, b), lanes.second_half(a, b))
    for row, result in enumerate((*results, *shuffled, lanes.if_less(a, b, 7, a), filled(5))):
        store(result, out, row, 1)


@lean_kernel
def totals(values):
    return total(load(values, 3)), total(lanes.load_streaming(values, 2))


@lean_kernel
def weigh_quads(values, weights, out):
    store(lanes.sum_quads(lanes.load_quads(values, 1) * lanes.load_for_quads(weights, 2)), out, 1)


@lean_kernel
def extremes(values):
    part = lanes.load_part(values, 1) + lanes.filled_part(1)
    return lanes.lowest(load(values, 2)), lanes.highest(load(values, 2)), lanes.lowest(part), lanes.highest(part)


@lean_kernel
def transpose_one_block(source, out):
    lanes.transpose_block(source, 1, 2, out)


@pytest.mark.parametrize("kind", ["seeded", "constant", "special"])
def test_lanes_behave_as_numpy_does_and_store_no_further_than_their_width(kind):
    rng, shape = np.random.default_rng(0), (2, LANES + 2)
    choices = {"seeded": rng.normal(size=shape), "constant": np.ones(shape), "special": rng.choice(SPECIAL, shape)}
    values, out = choices[kind].astype(np.float32), np.full((15, LANES + 2), 99, np.float32)
    every_operation(values, out)
    a, b = values[:, 1:-1]
    joined, woven = np.concatenate([a, b]), np.stack([a, b], axis=1).ravel()
    with np.errstate(all="ignore"):
        expected = [a + b, a - b, a * b, a / b, 2 - a, a / 4, np.sqrt(a), np.where(a < b, a, b), np.where(a > b, a, b)]
    expected += [joined[::2], joined[1::2], woven[:LANES], woven[LANES:], np.where(a < b, 7, a), np.full(LANES, 5)]
    np.testing.assert_array_equal(out[:, 1:-1], expected)
    assert (out[:, [0, -1]] == 99).all()


@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_totals_read_both_raw_types(dtype):
    values = np.random.default_rng(0).integers(0, 65536, LANES + 3)
    assert totals(values.astype(dtype)) == (values[3:].sum(), values[2:-1].sum())


def test_quads_are_weighed_and_summed_component_by_component():
    values, weights = np.random.default_rng(0).integers(-99, 99, (2, LANES)).astype(np.float32)
    out = np.zeros(QUAD + 2, np.float32)
    weigh_quads(values, weights, out)
    assert out.tolist() == [0, *weights[2 : 2 + SEXTET] @ values[1 : 1 + SEXTET * QUAD].reshape(SEXTET, QUAD), 0]


def test_the_lowest_and_the_highest_are_found_in_any_lane():
    for turn in range(LANES + 3):
        values = np.roll(np.arange(-9, LANES - 6, dtype=np.float32), turn)
        whole, part = values[2:-1], values[1 : 1 + lanes.PART] + 1
        assert extremes(values) == (whole.min(), whole.max(), part.min(), part.max())


@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_a_block_is_transposed_and_nothing_around_it_is_touched(dtype):
    source = np.arange(1, 133, dtype=dtype).reshape(11, 12)
    out, expected = np.zeros((2, 12, 11), dtype)
    expected[2:10, 1:9] = source[1:9, 2:10].T
    transpose_one_block(source, out)
    np.testing.assert_array_equal(out, expected)


def test_lanes_are_refused_outside_a_kernel():
    with pytest.raises(TypeError, match="only inside a kernel"):
        lanes.sqrt(1.0)
