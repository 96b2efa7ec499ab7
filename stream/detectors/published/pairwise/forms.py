"""The one kernel that compares a line with shifted copies of another.

An entry's rows are `Form.size` components to compare, any number of others, the sum of those others' squares (the
pixel's own squared Mahalanobis distance), and the mask.
"""

from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Array, Floats
from stream.detectors.published.search.costs import cost_where
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, if_less, load, maximum, minimum, sqrt, store
from stream.kernels.rings import MARGIN

_LN_2 = float(np.log(2))


class Form(NamedTuple):
    """q = |u - v|^2 + own_weights . (d_u, d_v), where u is the pixel that is scored and d a pixel's own distance.

    With `normalised`, u and v are first made unit vectors. With `nu`, q is the joint distance of a t distribution, and
    the result is its log-likelihood ratio for passes of `own_sizes` dimensions.
    """

    size: int
    own_weights: tuple[float, float] = (0.0, 0.0)
    normalised: bool = False
    nu: float = 0.0
    own_sizes: tuple[int, int] = (0, 0)

    def backwards(self) -> "Form":
        return self._replace(own_weights=self.own_weights[::-1], own_sizes=self.own_sizes[::-1])


@kernel
def _log_of_one_plus(value: Any) -> Any:
    """Powers of two are divided out, and the rest is 2 artanh of a ratio under 1/3."""
    whole, exponent, bits, divisor = 1 + value, filled(0), 64.0, 2.0**64
    for _ in range(7):
        exponent += if_less(whole, divisor, 0, bits)
        whole *= if_less(whole, divisor, 1, 1 / divisor)
        bits, divisor = bits / 2, np.sqrt(divisor)
    ratio = if_less(0, exponent, whole - 1, value) / (whole + 1)
    series = filled(0)
    for power in range(13, 0, -2):
        series = series * ratio * ratio + 2 / power
    return exponent * _LN_2 + ratio * series


@kernel
def _separation(form: Form, own: Floats, column: int, other: Floats, start: int, kept: Floats) -> Any:
    """|u - v|^2 over the kept bands. It is scaled up to all the bands, unless it is between unit vectors."""
    square = filled(0)
    if not (form.normalised or len(kept)):
        for i in range(form.size):
            difference = load(own, i, column) - load(other, i, start)
            square += difference * difference
        return square
    count = own_scale = other_scale = filled(0)
    for i in range(form.size):
        weight = load(kept, i, column) if len(kept) else filled(1)
        u, v = load(own, i, column), load(other, i, start)
        count, own_scale, other_scale = count + weight, own_scale + weight * u * u, other_scale + weight * v * v
    if form.normalised:
        least = minimum(own_scale, other_scale)
        own_scale, other_scale = if_less(0, least, 1 / sqrt(own_scale), 0), if_less(0, least, 1 / sqrt(other_scale), 0)
    else:
        own_scale = other_scale = filled(1)
    for i in range(form.size):
        difference = own_scale * load(own, i, column) - other_scale * load(other, i, start)
        square += difference * difference * (load(kept, i, column) if len(kept) else filled(1))
    return square if form.normalised else square * form.size / maximum(count, 1)


@kernel
def try_shifts(form: Form, own: Floats, other: Floats, kept: Floats, line: float, samples: Array, best: Floats) -> None:
    """Shift `other` by each of `samples`. Lower best[0] to each cost, and note its `line` and sample in best[1:].

    `kept` masks each scored pixel's bands, or has no rows.
    """
    for column in range(MARGIN, own.shape[1] - MARGIN, LANES):
        own_distance = load(own, len(own) - 2, column)
        own_term = filled(0)
        if form.nu:
            own_term = (form.nu + form.own_sizes[0]) * _log_of_one_plus(own_distance / (form.nu - 2))
        for sample in samples:
            other_distance = load(other, len(other) - 2, column + sample)
            cost = _separation(form, own, column, other, column + sample, kept)
            cost += form.own_weights[0] * own_distance + form.own_weights[1] * other_distance
            if form.nu:
                cost = (form.nu + form.own_sizes[0] + form.own_sizes[1]) * _log_of_one_plus(cost / (form.nu - 2))
                cost -= own_term + (form.nu + form.own_sizes[1]) * _log_of_one_plus(other_distance / (form.nu - 2))
            present = load(own, len(own) - 1, column) * load(other, len(other) - 1, column + sample)
            cost, least = cost_where(present, cost), load(best, 0, column)
            store(minimum(cost, least), best, 0, column)
            store(if_less(cost, least, line, load(best, 1, column)), best, 1, column)
            store(if_less(cost, least, sample, load(best, 2, column)), best, 2, column)
