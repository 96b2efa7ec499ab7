"""The papers' equations, a pixel at a time in float64. Nothing here comes from the product.

x is the reference and y the test. A cost is a function of (y's pixel, x's pixel). An absent pixel is NaN in both.
"""

import itertools
import math

import numpy as np
from scipy import linalg, optimize

SQUARE = list(itertools.product((-1, 0, 1), repeat=2))


def both_present(reference, test):
    present = (np.isfinite(reference).all(axis=-1) & np.isfinite(test).all(axis=-1))[..., None]
    return np.where(present, reference, np.nan).astype(float), np.where(present, test, np.nan).astype(float)


def pixels_of(cube):
    pixels = cube.reshape(-1, cube.shape[-1])
    return pixels[np.isfinite(pixels[:, 0])]


def covariance_of(pixels):
    return np.atleast_2d(np.cov((pixels - pixels[0]).T, bias=True))


def inverse(matrix):
    return np.linalg.pinv(matrix, hermitian=True)


def distance_in(cube):
    mean, precision = pixels_of(cube).mean(axis=0), inverse(covariance_of(pixels_of(cube)))
    return lambda pixel: (pixel - mean) @ precision @ (pixel - mean)


def predictor(x, y, method):
    x, y = pixels_of(x), pixels_of(y)
    if method == "cc":
        matrix = np.linalg.lstsq(x - x.mean(axis=0), y - y.mean(axis=0))[0].T
    elif np.ptp(x):
        matrix = linalg.sqrtm(covariance_of(y)) @ np.linalg.inv(linalg.sqrtm(covariance_of(x)))
    else:
        matrix = np.eye(x.shape[1])
    return lambda pixel: (pixel - x.mean(axis=0)) @ matrix.T + y.mean(axis=0)


def angle(u, v):
    lengths = np.linalg.norm(u) * np.linalg.norm(v)
    return np.arccos(np.clip(u @ v / lengths, -1, 1)) if lengths else 0.0


def cost_of(name, x, y, nu=10):
    mean_x, mean_y, dx, dy = pixels_of(x).mean(axis=0), pixels_of(y).mean(axis=0), x.shape[-1], y.shape[-1]
    of_x, of_y, of_both = distance_in(x), distance_in(y), distance_in(np.concatenate([x, y], axis=-1))
    if name in ("cc", "ce"):
        predict = predictor(x, y, name)
        of_error = distance_in(y - predict(x))
        return lambda t, r: of_error(t - predict(r))
    if name == "dv":
        differences = pixels_of(y - x)
        precision = inverse(differences.T @ differences / len(differences))
        return lambda t, r: (t - r) @ precision @ (t - r)
    return {
        "cva": lambda t, r: np.linalg.norm(t - r),
        "sam": angle,
        "pcc": lambda t, r: angle(t - mean_y, r - mean_x),
        "scm": lambda t, r: angle(t - mean_y, r - mean_y),
        "jv": lambda t, r: of_both(np.concatenate([r, t])),
        "hacd": lambda t, r: of_both(np.concatenate([r, t])) - of_x(r) - of_y(t),
        "ec-hacd": lambda t, r: (
            (nu + dx + dy) * np.log1p(of_both(np.concatenate([r, t])) / (nu - 2))
            - (nu + dx) * np.log1p(of_x(r) / (nu - 2))
            - (nu + dy) * np.log1p(of_y(t) / (nu - 2))
        ),
    }[name]


def at(cube, place):
    """Bilinear. None if a pixel with any weight is absent or outside."""
    line, sample, value = *place.tolist(), 0
    for i in {math.floor(line), math.ceil(line)}:
        for j in {math.floor(sample), math.ceil(sample)}:
            if not (0 <= i < cube.shape[0] and 0 <= j < cube.shape[1]) or math.isnan(cube[i, j, 0]):
                return None
            value = value + (1 - abs(line - i)) * (1 - abs(sample - j)) * cube[i, j]
    return value


def each_pixel(cube, score):
    scores = np.full(cube.shape[:2], np.nan)
    for place in zip(*np.nonzero(np.isfinite(cube[..., 0])), strict=True):
        scores[place] = score(np.array(place))
    return scores


def shifted_cost(cost, held, moved, place):
    def cost_at(shift):
        other = at(moved, place + shift)
        return np.inf if other is None else cost(held[tuple(place)], other)

    return cost_at


def search(cost, x, y, minimise, symmetric=False):
    """`minimise` takes a pixel's cost as a function of the reference's shift."""
    scores = each_pixel(y, lambda place: minimise(shifted_cost(cost, y, x, place)))
    if symmetric:
        backwards = lambda place: shifted_cost(lambda r, t: cost(t, r), x, y, place)  # noqa: E731
        scores = np.maximum(scores, each_pixel(y, lambda place: minimise(lambda s: backwards(place)(-np.array(s)))))
    return np.where(np.isinf(scores), np.nan, scores)


def over(shifts):
    return lambda cost_at: min(cost_at(shift) for shift in shifts)


def with_parabolas(shifts):
    def minimise(cost_at):
        best = np.array(min(shifts, key=cost_at))
        score = centre = cost_at(best)
        for axis in np.eye(2):
            lowest = centre
            for step in (axis, -axis):
                if np.isfinite(cost_at(best + step)):
                    parabola = np.polyfit([0, 0.5, 1], [centre, cost_at(best + step / 2), cost_at(best + step)], 2)
                    lowest = min(lowest, np.polyval(parabola, np.linspace(0, 0.5, 1001)).min())
            score += lowest - centre
        return score

    return minimise


def closed_form(cost):
    """Over the unit square: each edge's parabola, and one Newton step from the centre. `cost` is quadratic along each
    axis, so central differences are exact there; the mixed one is too."""
    value = {(i, j): cost(np.array([i, j]) / 2) for i in range(3) for j in range(3)}
    slope = np.array([value[2, 1] - value[0, 1], value[1, 2] - value[1, 0]])
    mixed = value[2, 2] - value[2, 0] - value[0, 2] + value[0, 0]
    curves = 4 * np.array([value[2, 1] + value[0, 1], value[1, 2] + value[1, 0]]) - 8 * value[1, 1]
    places = [0.5 - np.linalg.solve([[curves[0], mixed], [mixed, curves[1]]], slope)]
    for side in (0, 2):
        for axis, edge in enumerate(([value[i, side] for i in range(3)], [value[side, j] for j in range(3)])):
            vertex = (3 * edge[0] - 4 * edge[1] + edge[2]) / (4 * (edge[0] - 2 * edge[1] + edge[2]))
            places.append(np.roll([vertex, side / 2], axis))
    return min(cost(np.clip(place, 0, 1)) for place in places)


def by_scipy(cost):
    starts = sorted(itertools.product(np.linspace(0, 1, 5), repeat=2), key=lambda start: cost(np.array(start)))
    return min(optimize.minimize(cost, start, bounds=[(0, 1)] * 2).fun for start in starts[:2])


def cell_minimum(cost_at, corner, prior_covariance, solve=closed_form):
    corner, precision = np.array(corner), np.linalg.inv(prior_covariance)
    if np.isinf(cost_at(corner + 0.5)):
        return np.inf
    return solve(lambda part: cost_at(corner + part) + (corner + part) @ precision @ (corner + part))


def glrt_over(cells, prior_covariance, solve=closed_form):
    return lambda cost_at: min(cost_at((0, 0)), *(cell_minimum(cost_at, c, prior_covariance, solve) for c in cells))


def cells_within(reach):
    return list(itertools.product(range(-reach, reach), repeat=2))


def window(cube, place, side, guard=0):
    lines, samples = np.indices(cube.shape[:2])
    away = np.maximum(abs(lines - place[0]), abs(samples - place[1]))
    return pixels_of(cube[(2 * away < side) & (2 * away >= guard)])


def local_means(cube, side):
    means = np.full_like(cube, np.nan)
    for place in zip(*np.nonzero(np.isfinite(cube[..., 0])), strict=True):
        means[place] = window(cube, place, side).mean(axis=0)
    return means


def loaded_inverse(covariance, count):
    """The loading that docs/methods.md states."""
    loading = 1e-3 + max(1 - count / (1.5 * len(covariance)), 0)
    return np.linalg.inv(covariance + np.diag(2e-6 * np.diag(covariance) + loading))


def combined_vector(ground, scored, mean_side=3, covariance_side=15, shifts=((0, 0),), sigma=None):
    """Without a `covariance_side`, the semi-local form."""
    means, precisions = local_means(ground, mean_side), {}
    detail = pixels_of(ground - means)
    for place in zip(*np.nonzero(np.isfinite(ground[..., 0])), strict=True):
        pixels = window(ground, place, covariance_side) if covariance_side else None
        moments = (detail.T @ detail / len(detail), np.inf) if pixels is None else (covariance_of(pixels), len(pixels))
        precisions[place] = loaded_inverse(*moments)

    def score(place):
        costs = []
        for shift in shifts:
            precision = precisions.get(tuple(place + np.round(shift).astype(int)))
            if precision is None:
                continue
            cost_at = shifted_cost(
                lambda t, m, precision=precision: (t - m) @ precision @ (t - m), scored, means, place
            )
            if sigma is None or not np.any(shift):
                costs.append(cost_at(shift))
            if sigma:
                costs += [cell_minimum(cost_at, np.add(shift, c), sigma**2 * np.eye(2)) for c in cells_within(1)]
        return min(costs)

    return each_pixel(scored, score)


def local_error(predicted, y, minimise, sides=(9, 9, 1), symmetric=False):
    errors = y - predicted

    def score(place):
        mean, pixels = window(errors, place, sides[0], sides[2]).mean(axis=0), window(errors, place, *sides[1:])
        precision = loaded_inverse(covariance_of(pixels), len(pixels))
        cost = lambda t, r: (t - r - mean) @ precision @ (t - r - mean)  # noqa: E731
        forwards = minimise(shifted_cost(cost, y, predicted, place))
        if symmetric:
            return max(forwards, minimise(shifted_cost(lambda r, t: cost(t, r), predicted, y, place)))
        return forwards

    return each_pixel(y, score)
