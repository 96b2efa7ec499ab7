"""Fusion of several detectors' decisions by vote (Vongsy 2014, section 2.4.4)."""

import math
from collections.abc import Sequence

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context, Detector
from stream.kernels.rings import Ring, row_width
from stream.statistics.tail import Tail, TailFit, TailShape


def significances(fit: TailFit, scores: Floats) -> Floats:
    """`TailFit.significance` for a row. It goes on below zero, so that ordinary pixels keep their order."""
    beyond = np.log(np.maximum(scores, 1e-30)) - math.log(fit.anchor) if fit.power_law else scores - fit.anchor
    chances = (fit.steepness * beyond.astype(np.float64) - math.log(fit.anchor_chance)) / math.log(10)
    return np.asarray(chances.clip(-1e30, 1e30), np.float32)


class Fusion(Detector):
    """The `votes`-th highest of the members' significances.

    It exceeds a threshold exactly where that many members, each held to the same false-alarm rate, detect a change.
    """

    tail_shape = TailShape(power_law=False)

    def __init__(self, context: Context, members: Sequence[tuple[Context, Detector]], votes: int) -> None:
        self._context, self._members, self._votes = context, members, votes
        self.look_ahead = max(detector.look_ahead for _, detector in members)
        self._tails = [Tail(context.pair.samples, detector.tail_shape) for _, detector in members]
        self._significances = Ring(self.look_ahead + 1, len(members), row_width(context.pair.samples))
        self._significances.data[:] = np.nan

    def score(self, step: int, out: Floats) -> None:
        for index, ((context, detector), tail) in enumerate(zip(self._members, self._tails, strict=True)):
            context.misregistration = self._context.misregistration
            detector.score(step, out)
            tail.learn(out)
            row = significances(tail.fit, out) if tail.fit else np.nan
            self._significances[step - detector.look_ahead][index] = row
        # A member without a score does not vote.
        ranked = np.sort(-self._significances[step - self.look_ahead], axis=0)
        np.negative(ranked[self._votes - 1], out=out)
