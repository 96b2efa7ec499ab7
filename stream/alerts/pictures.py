"""Colour pictures of both passes: a ring of lines, from which alerts and previews are cut."""

import numpy as np

from stream.arrays import Bytes, Doubles, Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, load, store
from stream.kernels.rings import MARGIN, Ring, row_width
from stream.records import PREVIEW_WIDTH, Preview
from stream.spectra.basis import Basis

PICTURE_SIDE = 32
_DEPTH = 64
_RED_GREEN_BLUE_NM = (640.0, 550.0, 460.0)
_FALSE_COLOUR_SHARES = (0.45, 0.25, 0.08)
_FEW_CHANNELS = 16
_STRETCH_SHARES = (0.01, 0.995)


def colour_channels(count: int, centres_nm: Doubles | None) -> list[int]:
    """True colour where the wavelengths allow, and else three channels spread over the spectrum."""
    if centres_nm is not None:
        nearest = [int(np.abs(centres_nm - colour).argmin()) for colour in _RED_GREEN_BLUE_NM]
        if len(set(nearest)) == 3:
            return nearest
    if count < _FEW_CHANNELS:
        return [min(channel, count - 1) for channel in (2, 1, 0)]
    return [int(share * count) for share in _FALSE_COLOUR_SHARES]


def stretch_of(pixels: Doubles) -> Doubles:
    """The low and the high end of the bulk of (pixels, 3)."""
    ranks = [round(share * (len(pixels) - 1)) for share in _STRETCH_SHARES]
    return np.sort(pixels.T)[:, ranks].T


def colour_matrix(basis: Basis, channels: list[int], gain: Doubles, stretch: Doubles) -> Floats:
    """From components and the mask to red, green and blue, with the ends of `stretch` at 0 and 1."""
    low, high = stretch
    affine = np.hstack([basis.reconstruction[channels], basis.offset[channels, None]]) / gain[:, None]
    affine[:, -1] -= low
    return np.ascontiguousarray(affine / (high - low + 1e-20)[:, None], np.float32)


@brief_kernel
def add_colours(matrices: tuple[Floats, Floats], passes: tuple[Floats, Floats], out: Floats) -> None:
    """Fill (pass, colours and the mask, columns) from the first rows of each pass, and its last, the mask."""
    for side in range(2):
        matrix, rows = matrices[side], passes[side]
        for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
            present = load(rows, len(rows) - 1, column)
            store(present, out, side, 3, column)
            for colour in range(3):
                value = matrix[colour, -1] * present
                for i in range(matrix.shape[1] - 1):
                    if matrix[colour, i]:
                        value += matrix[colour, i] * load(rows, i, column)
                store(value, out, side, colour, column)


@brief_kernel
def to_bytes(colours: Floats, mask: Floats, start: int, stride: int, white: float, out: Bytes) -> None:
    """Every `stride`-th sample from `start`, with a gamma of about 0.75. Only an absent pixel is black."""
    scale = np.float32(1 / white)
    for i in range(len(out)):
        column = np.uint64(MARGIN + start + i * stride)
        for colour in range(3):
            level = min(max(colours[colour, column] * scale, np.float32(0)), np.float32(1))
            out[i, colour] = 1 + int(np.float32(127) * (level + np.sqrt(level))) if mask[column] else 0


@brief_kernel
def cut(ring: Floats, top: int, left: int, out: Bytes) -> None:
    """Fill (2, rows, columns, 3). The stretch is widened as far as needed to keep a bright object's colour."""
    white = 1.0
    for row in range(out.shape[1]):
        line = ring[(top + row) % len(ring)]
        for side in range(2):
            for colour in range(3):
                for value in line[side, colour, MARGIN + left : MARGIN + left + out.shape[2]]:
                    white = max(white, value)
    for side in range(2):
        for row in range(out.shape[1]):
            rows = ring[(top + row) % len(ring), side]
            to_bytes(rows, rows[3], left, 1, min(white, 2.0), out[side, row])


class Pictures:
    def __init__(self, samples: int, reference_matrix: Floats, test_matrix: Floats) -> None:
        self._samples = samples
        self._matrices = reference_matrix, test_matrix
        self._ring = Ring(_DEPTH, 2, 4, row_width(samples))
        self._newest = 0
        self._stride = -(-samples // PREVIEW_WIDTH)

    def add(self, step: int, pair: Floats, test: Floats) -> None:
        """The test is shown even where the reference has nothing."""
        self._newest = step
        add_colours(self._matrices, (pair, test), self._ring[step])

    def preview(self, step: int, number: int) -> Preview | None:
        if number % self._stride:
            return None
        reference, test = np.empty((2, -(-self._samples // self._stride), 3), np.uint8)
        for colours, out in zip(self._ring[step], (reference, test), strict=True):
            to_bytes(colours, colours[3], 0, self._stride, 1.0, out)
        return Preview(self._stride, test, reference)

    def around(self, step: int, sample: int) -> tuple[Bytes, Bytes, int, int] | None:
        """Before, after, and the step and sample of their first pixel; None if the ring has moved past `step`."""
        top = min(step - PICTURE_SIDE // 2, self._newest - PICTURE_SIDE + 1)
        if top <= self._newest - _DEPTH:
            return None
        width = min(PICTURE_SIDE, self._samples)
        left = min(max(sample - width // 2, 0), self._samples - width)
        both = np.empty((2, PICTURE_SIDE, width, 3), np.uint8)
        cut(self._ring.data, top, left, both)
        return both[0], both[1], top, left
