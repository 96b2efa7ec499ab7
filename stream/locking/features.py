"""What two passes over the same ground have in common, even years apart: bands of detail, and the way edges run."""

import cv2
import numpy as np

from stream.arrays import Array, Floats
from stream.tuning import tuned

COMPONENTS = 3
_FINE = tuned("features.fine_sigma", 0.6, "pixels", "Finer detail is mostly noise, focus and sampling.")
_COARSE = tuned("features.coarse_sigma", 2.0, "pixels", "Coarser detail is mostly light, and gives few samples.")
_SURROUND = 4.0
# Of the detail in brightness and in the first colour, and of the edges' direction.
_DETAIL_WEIGHTS, _EDGE_WEIGHT = (1.0, 0.75), 2.2
_LEAST_TEXTURE = tuned("features.least_texture", 0.3, "correlation", "Neighbours of noise correlate by about 0.")


class _Mean:
    """The Gaussian mean of the present pixels around each present one."""

    def __init__(self, mask: Floats, sigma: float) -> None:
        self._taps = cv2.getGaussianKernel(2 * int(2.5 * sigma + 0.5) + 1, sigma, cv2.CV_32F)
        self._share = mask / (self._blur(mask) + np.float32(1e-6))

    def __call__(self, plane: Array) -> Floats:
        """`plane` is 0 where the mask is."""
        return np.asarray(self._blur(plane) * self._share)

    def _blur(self, plane: Array) -> Floats:
        return np.asarray(cv2.sepFilter2D(plane, -1, self._taps, self._taps, borderType=cv2.BORDER_CONSTANT))


def features_of(image: Floats) -> tuple[list[Floats], bool]:
    """From (rows, columns, COMPONENTS and a mask), four planes of about unit size, and whether it has texture.

    Two are the detail of the leading components over its local spread. Two are the direction of the gradient with its
    angle doubled, so that an edge is the same whichever side is brighter. All are 0 where the mask is.
    """
    *planes, mask = cv2.split(image)
    chosen = np.flatnonzero(mask)[:: 1 + 2 * (mask.size // 2000)]

    def typical(plane: Array) -> float:
        return float(np.sort(plane.ravel()[chosen])[len(chosen) // 2])

    finely, coarsely, around = (_Mean(mask.astype(np.float32), sigma) for sigma in (_FINE, _COARSE, _SURROUND))
    centred = [(plane - typical(plane)) * mask for plane in planes]
    fine, features, has_texture = [finely(plane) for plane in centred], [], False
    for component, weight in enumerate(_DETAIL_WEIGHTS):
        coarse = coarsely(centred[component])
        detail = fine[component] - coarse
        energy = around(detail * detail)
        scale = weight / np.sqrt(energy + (0.1 * typical(energy) + 1e-4))
        features.append(detail * scale)
        has_texture = has_texture or (component == 0 and _has_texture((centred[0] - coarse) * scale))
    straight, slanted, strength = np.zeros((3, *mask.shape), np.float32)
    for plane in fine:
        down, across = cv2.Sobel(plane, -1, 0, 1, ksize=1), cv2.Sobel(plane, -1, 1, 0, ksize=1)
        squares = down * down, across * across
        balance = (typical(both := squares[0] + squares[1]) + 1e-3) ** -0.5
        straight += balance * (squares[1] - squares[0])
        slanted += 2 * balance * down * across
        strength += balance * both
    scale = (
        _EDGE_WEIGHT
        * cv2.erode(mask, np.ones((3, 3), np.uint8), borderValue=0)
        / (strength + (0.3 * typical(strength) + 1e-3))
    )
    return features + [edge - around(edge) for edge in (straight * scale, slanted * scale)], has_texture


def _has_texture(detail: Array) -> bool:
    together = (detail[1:] * detail[:-1]).sum() + (detail[:, 1:] * detail[:, :-1]).sum()
    return bool(together > 2 * _LEAST_TEXTURE * (detail * detail).sum() + 1e-3)
