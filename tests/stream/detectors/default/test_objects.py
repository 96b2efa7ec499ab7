"""The object scorer: its kernels against whole-image NumPy, and what it finds between unlike passes."""

import numpy as np
import pytest
from scipy import ndimage

from stream.detectors.default import object_inputs, objects
from stream.detectors.default.object_network import LOOK_AHEAD, make_network, run_network, trained_arrays
from stream.kernels.rings import MARGIN, copy_row
from tests.stream.flights import countryside, fly, seen
from tests.stream.rows import assert_close, blank, inner, padded
from training.planting import inputs_of


def convolved(values, name, stride=1, spread=1):
    weights, biases = (trained_arrays()[f"{name}_{part}"] for part in ("weight", "bias"))
    side = weights.shape[-1]
    values = np.pad(values, ((0, 0), (1, 1), (spread, spread))) if side > 1 else values
    windows = np.lib.stride_tricks.sliding_window_view(values, (side, (side - 1) * spread + 1), (1, 2))
    return np.einsum("irckl,oikl->orc", windows[:, ::stride, ::stride, :, ::spread], weights) + biases[:, None, None]


def network_twin(inputs):
    """From (pass, 4, lines, samples)."""
    values = np.concatenate([convolved(side, "first", stride=2) for side in inputs]).clip(0)
    for depth, spread in enumerate((1, 1, 2)):
        values = convolved(values, f"middle{depth}", spread=spread).clip(0)
    return convolved(values, "last").reshape(2, 2, *values.shape[1:]).transpose(2, 0, 3, 1).reshape(inputs.shape[2:])


@pytest.mark.parametrize("samples", [40, 130])
def test_the_network_a_line_at_a_time_is_the_network_on_the_whole_image(samples):
    inputs = np.random.default_rng(0).normal(size=(2, 4, 44, samples)).astype(np.float32)
    network, found = make_network(samples), blank(128, samples)
    for line in range(44):
        for parity in range(2):
            network.inputs[line % 4, :, parity, :, MARGIN : MARGIN + samples // 2] = inputs[:, :, line, parity::2]
        if line % 2 == 0:
            run_network(network, 64 + line, found)
    settled = np.s_[8 : 44 - LOOK_AHEAD, :-10]
    assert_close(inner(found, samples)[64:][settled], network_twin(inputs)[settled], 1e-3)


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_the_network_is_shown_what_it_was_trained_on(rank):
    passes = np.random.default_rng(0).normal(0, 20, (2, 90, rank)) + np.eye(rank)[0] * [[[100]], [[170]]]
    pair, statistics = padded(np.vstack([*passes.transpose(0, 2, 1), np.ones(90)])), np.zeros((2, 4, 4))
    out = make_network(90).inputs[0]
    object_inputs.learn_inputs(pair, statistics, 1)
    object_inputs.take_inputs(pair, statistics, out)
    found = out[..., MARGIN : MARGIN + 45].transpose(0, 2, 3, 1).reshape(2, 4, 90)
    assert_close(found, [inputs_of(each[None, :, :4], np.ones((1, 90)), each[:, :4])[:, 0] for each in passes], 1e-3)


def unlike_passes(corners):
    """Each pass has clutter of its own, and the test has dark and white vehicles of 3 x 8 pixels with windscreens."""
    ground, rng = countryside(160, 160)[..., :4], np.random.default_rng(3)
    ground = ground / ground.mean(axis=(0, 1)) + 1
    clutter = ndimage.gaussian_filter(
        rng.normal(size=(2, 160, 160, 1)) + 0.3 * rng.normal(size=(2, 160, 160, 4)), (0, 1, 1, 0)
    )
    reference, test = 1000 * ground * (1 + 0.25 * clutter)
    paint = np.zeros_like(test)
    for turn, (line, sample) in enumerate(corners):
        paint[line : line + 3, sample : sample + 8] = (0.9, -0.65)[turn % 2]
        paint[line : line + 3, sample + 5] = -0.5
    return seen(reference, 1), seen(test * (1 + ndimage.gaussian_filter(paint, (0.6, 0.6, 0))), 2, other_light=True)


@pytest.mark.parametrize(("preset", "fewest"), [("objects", 6), ("vehicles", 8)])
def test_the_network_finds_vehicles_on_clutter_that_the_other_scorers_miss(monkeypatch, preset, fewest):
    corners = [(line, sample) for line in (30, 38, 46, 100, 108, 116) for sample in (30, 90)]

    def found_by(flown):
        found = sum(bool(flown.near((line + 1, sample + 4), 4)) for line, sample in corners)
        assert len(flown.alerts) - found <= 2
        return found

    assert found_by(fly(*unlike_passes(corners), preset=preset)) >= fewest
    monkeypatch.setattr(objects.Objects, "join", lambda self, due, out: copy_row(out, self.others_at(due)))
    assert found_by(fly(*unlike_passes(corners), preset=preset)) <= 2
