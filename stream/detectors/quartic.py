"""The misregistration GLRT's cost over one quadrant, and its minimum in closed form (Vongsy 2014, section 3.1).

With a whitened error that is bilinear in the fractional shifts alpha and beta, both in [0, 1], the cost is
q = a alpha^2 beta^2 + b alpha^2 beta + c alpha beta^2 + d alpha beta + e alpha^2 + f beta^2 + g alpha + h beta + k.
Everything here works on lanes.
"""

from typing import Any

from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import filled, if_less, load, maximum, minimum


@lean_kernel
def quartic_of(errors: Floats, corners: tuple[int, int, int, int], size: int) -> Any:
    """The nine coefficients. `corners` are the first rows of the errors at (0, 0), (1, 0), (0, 1) and (1, 1)."""
    a = b = c = d = e = f = g = h = k = filled(0)
    for i in range(size):
        origin = load(errors, corners[0] + i, 0)
        p, q = load(errors, corners[1] + i, 0) - origin, load(errors, corners[2] + i, 0) - origin
        twist = load(errors, corners[3] + i, 0) - origin - p - q
        a, b, c, d = a + twist * twist, b + p * twist, c + q * twist, d + origin * twist + p * q
        e, f, g, h, k = e + p * p, f + q * q, g + origin * p, h + origin * q, k + origin * origin
    return a, 2 * b, 2 * c, 2 * d, e, f, 2 * g, 2 * h, k


@lean_kernel
def with_prior(quartic: Any, precision: Floats, start: Any, signs: tuple[int, int], weight: Any) -> Any:
    """Add weight * s' precision s, where s = start + (signs[0] * alpha, signs[1] * beta)."""
    a, b, c, d, e, f, g, h, k = quartic
    first = precision[0, 0] * start[0] + precision[0, 1] * start[1]
    second = precision[0, 1] * start[0] + precision[1, 1] * start[1]
    d += weight * (2 * signs[0] * signs[1] * precision[0, 1])
    e, f = e + weight * precision[0, 0], f + weight * precision[1, 1]
    g, h = g + weight * (2 * signs[0] * first), h + weight * (2 * signs[1] * second)
    return a, b, c, d, e, f, g, h, k + weight * (first * start[0] + second * start[1])


@lean_kernel
def quartic_at(quartic: Any, alpha: Any, beta: Any) -> Any:
    a, b, c, d, e, f, g, h, k = quartic
    return alpha * (alpha * (beta * (a * beta + b) + e) + beta * (c * beta + d) + g) + beta * (f * beta + h) + k


@lean_kernel
def _unit(value: Any) -> Any:
    return minimum(maximum(value, 0), 1)


@lean_kernel
def closed_form_minimum(quartic: Any) -> Any:
    """(q, alpha, beta): the least of q's exact minima on the four edges and the minimum of its expansion about the
    quadrant's centre. Every candidate is a true value of q, so a saddle or a point outside can never win wrongly."""
    a, b, c, d, e, f, g, h, _ = quartic
    slope_alpha, slope_beta = (a + c) / 4 + (b + d) / 2 + e + g, (a + b) / 4 + (c + d) / 2 + f + h
    curve_alpha, curve_beta, cross = a / 2 + b + 2 * e, a / 2 + c + 2 * f, a + b + c + d
    determinant = curve_alpha * curve_beta - cross * cross
    alpha = _unit(0.5 - (curve_beta * slope_alpha - cross * slope_beta) / determinant)
    beta = _unit(0.5 - (curve_alpha * slope_beta - cross * slope_alpha) / determinant)
    best = quartic_at(quartic, alpha, beta)
    for edge_alpha, edge_beta in (
        (_unit(g / (-2 * e)), filled(0)),
        (filled(0), _unit(h / (-2 * f))),
        (_unit((c + d + g) / (-2 * (a + b + e))), filled(1)),
        (filled(1), _unit((b + d + h) / (-2 * (a + c + f)))),
    ):
        value = quartic_at(quartic, edge_alpha, edge_beta)
        alpha, beta = if_less(value, best, edge_alpha, alpha), if_less(value, best, edge_beta, beta)
        best = minimum(value, best)
    return best, alpha, beta
