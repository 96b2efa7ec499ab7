"""Inputs for comparing a kernel with its twin. A twin borrows a kernel's tuning constants, and none of its code."""

import numpy as np
import pytest

from stream.kernels.rings import MARGIN, row_width, zeros

each_width = pytest.mark.parametrize("samples", [1, 7, 31, 63, 64, 65, 130])
each_kind = pytest.mark.parametrize("kind", ["seeded", "constant", "holes"])


def padded(values, fill=0):
    """(..., samples) as padded rows."""
    rows = zeros(*values.shape[:-1], row_width(values.shape[-1]))
    rows[:] = fill
    rows[..., MARGIN : MARGIN + values.shape[-1]] = values
    return rows


def blank(*shape):
    return padded(np.zeros(shape))


def inner(rows, samples):
    return rows[..., MARGIN : MARGIN + samples]


def masked(kind, *shape, seed=0):
    """(..., rows and then a mask, samples), with zeros where the mask is 0: how absent values reach most kernels."""
    rng = np.random.default_rng(seed)
    values = np.full(shape, 3.0) if kind == "constant" else rng.normal(size=shape)
    mask = rng.random((*shape[:-2], 1, shape[-1])) > (0.2 if kind == "holes" else 0)
    return np.concatenate([values * mask, mask], axis=-2).astype(np.float32)


def assert_close(found, expected, tolerance=1e-4):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
