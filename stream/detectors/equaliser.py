"""Running radiometric compensation between the passes, as one matrix that gives a line's whitened error."""

from typing import Literal

import numpy as np

from stream.arrays import Doubles, Floats
from stream.detectors.base import Context
from stream.statistics.moments import predictor, whitener_of


class Equaliser:
    """Each block of `rank` rows is an affine function of a pair's entry. The mask row carries the constant.

    The blocks are the whitened error of the predicted test; that error's change with the brightness and with the colour
    of the light; and the reference and the test, each whitened by itself.
    """

    def __init__(self, context: Context, method: Literal["cc", "ce"], floor: float, blocks: int) -> None:
        self._pair, self._method, self._blocks = context.pair, method, blocks
        self._rank = rank = context.pair.test_rank
        self._moments = context.new_moments(2 * rank, context.pair.samples, floor=floor, reference_rank=rank)
        basis = context.test_basis
        self._tilt = basis.projection * np.linspace(-1, 1, len(basis.offset)) @ basis.reconstruction
        self._version = -1

    def matrix_for(self, step: int) -> Floats:
        """Learn from a step of the pair ring, and return the matrix to multiply its entry by."""
        self._moments.learn(self._pair[step])
        if self._version != self._moments.version:
            self._version = self._moments.version
            self._matrix = np.ascontiguousarray(self._fit()[: self._blocks * self._rank], np.float32)
        return self._matrix

    def _fit(self) -> Doubles:
        rank, mean, covariance = self._rank, self._moments.mean, self._moments.covariance
        centred = np.hstack([np.eye(2 * rank), -mean[:, None]])
        matrix, error = predictor(covariance, rank, self._method)
        white = whitener_of(error)
        predicted = matrix @ centred[:rank]
        predicted[:, -1] += mean[rank:]
        return np.vstack(
            [
                white @ (centred[rank:] - matrix @ centred[:rank]),
                white @ predicted,
                white @ self._tilt @ predicted,
                self._moments.whitener[:rank, :rank] @ centred[:rank],
                self._moments.test_whitener @ centred[rank:],
            ]
        )
