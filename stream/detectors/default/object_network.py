"""A small convolutional network, run a line at a time. `training/train.py` made its weights.

It works on cells of 2 x 2 pixels. One bank of 4 x 4 filters reads each pass, three layers of 3 x 3 compare the two, and
a last one gives each cell's four pixels the log odds that an object of 3 to 15 pixels came or went there. All the
layers' rows lie in one flat array, so that a layer is a list of where its inputs are.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Floats
from stream.detectors.default.object_inputs import INPUTS
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, PART, filled_part, first_half, load, load_part, maximum, second_half, store
from stream.kernels.rings import MARGIN, row_width, zeros

# Cell row j needs lines up to 2j + 2 for the first bank, and two more for each of the three layers.
LOOK_AHEAD = 8
_INPUT_LINES, _KEPT_ROWS, _FILTERS, _WIDTH = 4, 3, 12, 24
_SPREADS = (1, 1, 2)


class Layer(NamedTuple):
    """`weights` is (outputs / 4, inputs, 4). For each phase of the rings, `sources` (phases, inputs) and `targets`
    (phases) say where the input rows and the first output row begin. Outputs under `floor` are raised to it."""

    weights: Floats
    biases: Floats
    sources: Array
    targets: Array
    floor: float


class Network(NamedTuple):
    """`inputs` (lines, pass, parity, INPUTS, columns) and `logits` (4, columns) are parts of `memory`."""

    memory: Floats
    inputs: Floats
    logits: Floats
    layers: tuple[Layer, ...]


@functools.cache
def trained_arrays() -> dict[str, Floats]:
    with (resources.files(__package__) / "object_network.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def make_network(samples: int) -> Network:
    columns = row_width(samples) // 2 + MARGIN
    sizes = [_INPUT_LINES * 4 * INPUTS, *[_KEPT_ROWS * _WIDTH] * len(_SPREADS), _WIDTH, 4]
    memory, starts = zeros(sum(sizes) * columns), np.cumsum([0, *sizes]) * columns
    # The rings are 2 and 3 cell rows deep, so their layout repeats every 6.
    row = np.arange(6)[:, None, None, None]

    def layer(name: str, sources: Array, targets: Array, floor: float = 0.0) -> Layer:
        weights = trained_arrays()[f"{name}_weight"]
        weights = weights.reshape(len(weights) // 4, 4, -1).transpose(0, 2, 1).copy()
        sources, targets = sources.reshape(len(row), -1), np.broadcast_to(targets, row.shape).ravel()
        return Layer(
            weights, trained_arrays()[f"{name}_bias"], sources.astype(np.int64), targets.astype(np.int64), floor
        )

    def ring(index: int, rows: Array) -> Array:
        return np.asarray(starts[index] + rows % _KEPT_ROWS * _WIDTH * columns)

    layers = []
    channel, down, aside = np.ogrid[:INPUTS, -1:3, -1:3]
    for side in range(2):
        rows = (((2 * row + down) % _INPUT_LINES * 2 + side) * 2 + aside % 2) * INPUTS + channel
        layers.append(layer("first", rows * columns + aside // 2, ring(1, row) + side * _FILTERS * columns))
    channel, down, aside = np.ogrid[:_WIDTH, -1:2, -1:2]
    for depth, spread in enumerate(_SPREADS, 1):
        sources = ring(depth, row - depth + down) + channel * columns + aside * spread
        target = ring(depth + 1, row - depth) if depth < len(_SPREADS) else starts[-3]
        layers.append(layer(f"middle{depth - 1}", sources, target))
    layers.append(layer("last", starts[-3] + channel * columns + 0 * row, starts[-2], -np.inf))
    inputs = memory[: starts[1]].reshape(_INPUT_LINES, 2, 2, INPUTS, columns)
    return Network(memory, inputs, memory[starts[-2] :].reshape(4, columns), tuple(layers))


@lean_kernel
def _apply(layer: Layer, phase: int, memory: Floats, columns: int) -> None:
    """output[o] = max(bias[o] + sum over i of weight[o, i] * input[i], floor), four outputs at a time."""
    sources = layer.sources[phase]
    for column in range(MARGIN, columns - MARGIN, PART):
        for group in range(len(layer.weights)):
            weights, biases = layer.weights[group], layer.biases[4 * group :]
            a, b, c, d = filled_part(biases[0]), filled_part(biases[1]), filled_part(biases[2]), filled_part(biases[3])
            for i in range(len(sources)):
                value = load_part(memory, sources[i] + column)
                a, b = a + weights[i, 0] * value, b + weights[i, 1] * value
                c, d = c + weights[i, 2] * value, d + weights[i, 3] * value
            for i, output in enumerate((a, b, c, d)):
                store(maximum(output, layer.floor), memory, layer.targets[phase] + (4 * group + i) * columns + column)


@lean_kernel
def run_network(network: Network, step: int, ring: Floats) -> None:
    """After the inputs of an even `step`: put the log odds of `step` - LOOK_AHEAD and the next in their padded rows."""
    columns = network.logits.shape[1]
    for layer in network.layers:
        _apply(layer, (step // 2 - 1) % len(layer.targets), network.memory, columns)
    for line in range(2):
        out = ring[(step - LOOK_AHEAD + line) % len(ring)]
        for cell in range(0, columns - 2 * MARGIN, LANES):
            even, odd = load(network.logits, 2 * line, MARGIN + cell), load(network.logits, 2 * line + 1, MARGIN + cell)
            store(first_half(even, odd), out, MARGIN + 2 * cell)
            store(second_half(even, odd), out, MARGIN + 2 * cell + LANES)
