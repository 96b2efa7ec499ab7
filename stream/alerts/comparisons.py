"""Two ways to compare the passes around a candidate, each of which several verifiers share."""

from typing import NamedTuple

import cv2
import numpy as np

from stream.arrays import Doubles, Floats, Mask
from stream.kernels.compiler import brief_kernel

_TINY = 1e-20
_DETAIL_SIDE = 5
_LOADING = 0.01


class Shading(NamedTuple):
    """The change as one of light. Each is (lines, samples) and 0 where absent, and `brightness` has one for each pass.

    `depth` is the share of the light that the darker pass lacks, positive where that is the reference. `likeness` is
    the cosine between the change and the brighter spectrum: 1 if only the light changed. `brightness` is 1 on usual
    ground.
    """

    depth: Floats
    likeness: Floats
    brightness: Floats


def shading_of(bands: Floats, present: Mask) -> Shading:
    """From (2, bands, lines, samples). The passes' usual ratio in each band is taken out first."""
    ground = np.maximum(bands[:, :, 4:-4:2, 4:-4:2][:, :, present[4:-4:2, 4:-4:2]], _TINY, dtype=np.float64)
    maps = np.zeros((4, *present.shape), np.float32)
    shading = Shading(maps[0], maps[1], maps[2:])
    if count := ground.shape[-1]:
        gains = np.sort(ground[0] / ground[1])[:, count // 2]
        _shade(bands, gains.astype(np.float32), np.sort(ground[0].sum(axis=0))[count // 2], *shading)
    return shading


@brief_kernel
def _shade(bands: Floats, gains: Floats, usual: float, depth: Floats, likeness: Floats, brightness: Floats) -> None:
    """With e the test less the reference and b the brighter of them: depth = e.b / b.b, likeness = |e.b| / |e| |b|."""
    for line in range(bands.shape[2]):
        for sample in range(bands.shape[3]):
            references = tests = product = reference_sum = test_sum = 0.0
            for band in range(bands.shape[1]):
                reference = bands[0, band, line, sample] / usual
                test = gains[band] * bands[1, band, line, sample] / usual
                references, tests, product = references + reference**2, tests + test**2, product + reference * test
                reference_sum, test_sum = reference_sum + reference, test_sum + test
            brighter, change = max(references, tests) + _TINY, max(references + tests - 2 * product, 0) + _TINY
            lost = max(references, tests) - product
            depth[line, sample] = lost / brighter if tests > references else -lost / brighter
            likeness[line, sample] = lost / np.sqrt(change * brighter)
            brightness[0, line, sample], brightness[1, line, sample] = reference_sum, test_sum


def region_around(mask: Mask, line: int, sample: int) -> Mask:
    """The pixels of `mask` that are joined to one of them."""
    labels = cv2.connectedComponents(mask.view(np.uint8))[1]
    return np.asarray(mask & (labels == labels[line, sample]))


def detail_of(passes: Floats, present: Mask, ground: Mask) -> Floats:
    """(2, components, lines, samples) less their local means, in units of what differs between them on the `ground`.

    So a change towards a spectrum that is foreign here outweighs the ground's own contrast, however faint it is.
    """
    detail = np.empty_like(passes)
    _take_detail(passes, present, np.empty((2, *present.shape)), detail)
    flat, weights = detail.reshape(*detail.shape[:2], -1), ground.ravel().astype(np.float32)
    energies = np.square(flat).sum(axis=1) @ weights + _TINY
    flat[0] *= np.sqrt(energies[1] / energies[0])
    errors = ((flat[1] - flat[0]) * weights).astype(np.float64)
    covariance = errors @ errors.T / (weights.sum() + 1)
    covariance.flat[:: len(covariance) + 1] += _LOADING + 1e-9 * covariance.trace()
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32) @ flat).reshape(passes.shape)


@brief_kernel
def _take_detail(passes: Floats, present: Mask, scratch: Doubles, out: Floats) -> None:
    """Each pixel less the mean of the present ones in a square around it. `scratch` is (2, lines, samples)."""
    lines, samples = present.shape
    reach, counts, sums = _DETAIL_SIDE // 2, scratch[0], scratch[1]
    for line in range(lines):
        for sample in range(samples):
            counts[line, sample] = _TINY
            for other in range(max(line - reach, 0), min(line + reach + 1, lines)):
                for beside in range(max(sample - reach, 0), min(sample + reach + 1, samples)):
                    counts[line, sample] += present[other, beside]
    for which in range(2):
        for component in range(passes.shape[1]):
            values = passes[which, component]
            for line in range(lines):
                sums[line] = 0
                for other in range(max(line - reach, 0), min(line + reach + 1, lines)):
                    for sample in range(samples):
                        sums[line, sample] += values[other, sample]
                running = sums[line, :reach].sum()
                for sample in range(samples):
                    running += sums[line, sample + reach] if sample + reach < samples else 0
                    running -= sums[line, sample - reach - 1] if sample > reach else 0
                    mean = running / counts[line, sample]
                    out[which, component, line, sample] = values[line, sample] - mean if present[line, sample] else 0


def window(rows: Floats, reach: int, down: int = 0, aside: int = 0) -> Floats:
    """The square within `reach` of the middle of (..., lines, samples), after moving that `down` and `aside`."""
    line, sample = rows.shape[-2] // 2 + down, rows.shape[-1] // 2 + aside
    return rows[..., line - reach : line + reach + 1, sample - reach : sample + reach + 1]


def unexplained_share(own: Floats, other: Floats, reach: int, down: int = 0, aside: int = 0) -> float:
    """Of the detail within `reach` of the peak, what no blend of the `other` pass, moved by up to a pixel, gives."""
    wanted = window(own, reach).ravel().astype(np.float64)
    moves = (0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)
    sources = np.array([window(other, reach, down + i, aside + j) for i, j in moves], np.float64).reshape(5, -1)
    products, pulls = sources @ sources.T, sources @ wanted
    products.flat[::6] += 1e-6 * products.trace() + _TINY
    return float(1 - pulls @ np.linalg.solve(products, pulls) / (wanted @ wanted + _TINY))
