"""The default chain's local model and shift search, a pixel at a time."""

import numpy as np

from stream.detectors.default import local_kernels, local_scale, shift_search

EDGE = 16


def closed_form_twin(cost):
    """(alpha, beta) for a cost that is quadratic in each, so that differences give its derivatives exactly."""
    grid = np.array([[cost(alpha, beta) for beta in (0, 0.5, 1)] for alpha in (0, 0.5, 1)])

    def vertex(low, middle, high):
        curve = low - 2 * middle + high
        return np.clip(0.5 - (high - low) / (4 * curve), 0, 1) if curve > 0 else float(high < low)

    cross = grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]
    curves = 4 * np.diff(grid[:, 1], 2)[0], 4 * np.diff(grid[1], 2)[0]
    slopes = grid[2, 1] - grid[0, 1], grid[1, 2] - grid[1, 0]
    centre = np.clip(0.5 - np.linalg.pinv([[curves[0], cross], [cross, curves[1]]]) @ slopes, 0, 1)
    edges = [(vertex(*grid[:, 0]), 0), (vertex(*grid[:, 2]), 1), (0, vertex(*grid[0])), (1, vertex(*grid[2]))]
    return min([tuple(centre), *edges], key=lambda point: cost(*point))


def contrast_twin(pair):
    """(lines, rows and the mask, samples) to (lines, samples, rows and the mask), with EDGE pixels all round."""
    image = np.pad(pair.transpose(0, 2, 1).astype(float), ((EDGE, EDGE), (EDGE, EDGE), (0, 0)))
    contrast, ring = np.zeros_like(image), np.pad(np.zeros((3, 3), bool), 1, constant_values=True)
    for line, sample in np.argwhere(image[..., -1]):
        around = image[line - 2 : line + 3, sample - 2 : sample + 3][ring]
        around = around[around[:, -1] > 0, :-1]
        if len(around) >= 2:
            contrast[line, sample] = np.append(image[line, sample, :-1] - around.mean(axis=0), 1) * len(around) / 16
    return contrast


class LocalTwin:
    """The model of one pixel's cell, given the flight's `covariance` of contrasts."""

    def __init__(self, contrast, covariance, reach, line, sample):
        self.contrast, self.at, self.rank = contrast, np.array([line, sample]) + EDGE, len(covariance) // 2
        (before, after, aside), (top, left) = reach, self.at // 2 * 2 - 1
        inside = np.zeros(contrast.shape[:2], bool)
        inside[top - 2 * before : top + 4 + 2 * after, left - 2 * aside : left + 4 + 2 * aside] = True
        inside[top : top + 4, left : left + 4] = False
        window, whole = contrast[inside], inside.sum()
        count = (window[:, -1] ** 2).sum()
        self.whiteners = []
        for rows in (slice(0, 2 * self.rank), slice(self.rank, 2 * self.rank)):
            white = np.linalg.inv(np.linalg.cholesky(covariance[rows, rows]))
            products = white @ window[:, rows].T @ window[:, rows] @ white.T
            products += np.diag(local_kernels.RELATIVE_LOADING * np.diag(products) + local_scale._LOADING * whole)
            self.whiteners.append(np.linalg.solve(np.linalg.cholesky(products / max(count, 1)), white))
        spare = (1 - 2 * self.rank / max(count, 1)) / (1 - 2 * self.rank / whole)
        share = contrast[*self.at, -1]
        self.scale = share**2 * max(spare, 0.1) if share and count > local_kernels._FEWEST_IN_WINDOW else np.nan

    def whitened(self, shift=(0, 0), moved=0):
        values, rows = self.contrast[*self.at, :-1].copy(), slice(moved * self.rank, (moved + 1) * self.rank)
        source = self.contrast[*(self.at + np.multiply(shift, -1 if moved else 1))]
        if source[-1]:
            values[rows] = source[rows]
        return np.array([*np.split(self.whiteners[0] @ values, 2), self.whiteners[1] @ values[self.rank :]])

    def score(self, whitened):
        reference, given_reference, test = (whitened**2).sum(axis=1)
        given_test = reference + given_reference - test
        return (
            self.scale * max(given_reference + given_test, 0) / 2 / (local_kernels._HEAVY_TAIL + min(reference, test))
        )

    def searched(self, search):
        """The worse of the two passes' best shifts."""
        best = []
        for moved in range(search.passes):
            trials = zip(search.shifts, search.penalties, strict=True)
            scores = [penalty * self.score(self.whitened(shift, moved)) for shift, penalty in trials]
            if search.glrt:
                scores += [self._fraction(search, moved, signs) for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
            best.append(min(scores))
        return max(best)

    def _fraction(self, search, moved, signs):
        corners = [self.whitened(search.shifts[4] + np.multiply(signs, corner), moved) for corner in np.ndindex(2, 2)]

        def between(alpha, beta):
            return np.tensordot(np.outer([1 - alpha, alpha], [1 - beta, beta]).ravel(), corners, 1)

        def prior(*fractions):
            shift = search.start + np.multiply(signs, fractions)
            return shift @ search.precision @ shift

        unshifted = (corners[0][:2] ** 2).sum()
        point = closed_form_twin(lambda *point: (between(*point)[:2] ** 2).sum() + unshifted * prior(*point))
        penalty = np.polyval([1 / 6, 1 / 2, 1, 1], prior(*point))
        return penalty * self.score(between(*point)) if penalty < shift_search._LARGEST_PENALTY else np.inf
