"""Random fields with zero mean and unit standard deviation."""

import cv2
import numpy as np

from stream.arrays import Floats


def smooth_field(rng: np.random.Generator, shape: tuple[int, ...], scale: float) -> Floats:
    """White noise under a Gaussian of `scale` pixels."""
    step = max(1, int(scale / 2))
    margin = int(3 * scale / step) + 1
    coarse = rng.standard_normal([size // step + 2 + 2 * margin for size in shape], np.float32)
    blurred = cv2.GaussianBlur(coarse, (0, 0), scale / step)[margin:-margin, margin:-margin]
    field = cv2.resize(blurred, None, fx=step, fy=step, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]
    return np.asarray((field - field.mean()) / field.std(), np.float32)


def rough_field(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Detail at every scale, as natural ground has."""
    return np.asarray(sum(smooth_field(rng, shape, scale) for scale in (0.7, 2, 6, 18)) / np.float32(2), np.float32)
