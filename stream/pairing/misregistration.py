"""The misregistration between two images, from matched SIFT features (Resta 2012, chapter 3; Vongsy 2014, 3.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from stream.arrays import Bytes, Doubles, Floats, Mask

_FEATURES = 150
_RATIO = 0.75
_FEWEST_MATCHES = 12
_FEWEST_DISPLACED, _LEAST_DISPLACED_SHARE = 4, 0.01
_PATCH = 7
_LARGEST_REFINEMENT = 1.5
_LARGEST_PARALLAX = 12.0
# Of a chi-squared variable with two degrees of freedom: the median, the 97.5th percentile, and the mean below that / 2.
_MEDIAN, _CUTOFF, _KEPT_VARIANCE = 1.386, 7.378, 0.905
_FAR_OUT = 25.0
_NO_MATCHES = np.zeros((0, 2))


@dataclass(frozen=True)
class Misregistration:
    """Where the reference shows what the test shows, as (lines, samples) from the test pixel.

    Most of the ground follows `mean` and `covariance`. A share of the features stands higher and is displaced further,
    along `parallax`, whose length is that displacement's root mean square.
    """

    mean: Doubles
    covariance: Doubles
    parallax: Doubles
    parallax_share: float = 0.0
    matches: int = 0

    @staticmethod
    def assumed(sigma: float) -> "Misregistration":
        return Misregistration(np.zeros(2), sigma**2 * np.eye(2), np.zeros(2))

    @cached_property
    def rms_pixels(self) -> float:
        return float(np.sqrt(self.mean @ self.mean + np.trace(self.covariance)))

    @property
    def parallax_direction_deg(self) -> float | None:
        """From the direction of rising samples towards that of rising lines, 0 to 180."""
        return float(np.degrees(np.arctan2(*self.parallax)) % 180) if self.parallax_share else None


def match_features(reference: Floats, test: Floats, present: Mask) -> Doubles:
    """(matches, 2) displacements between two (lines, samples, bands) images, from each band in turn."""
    return np.concatenate([_NO_MATCHES, *match_in_pieces(reference, test, present)])


def match_in_pieces(reference: Floats, test: Floats, present: Mask) -> Iterator[Doubles]:
    """The same, with a pause after each band of each image."""
    sift, matcher = cv2.SIFT.create(_FEATURES, contrastThreshold=0.02), cv2.BFMatcher()
    inside = cv2.erode(present.astype(np.uint8), np.ones((_PATCH, _PATCH), np.uint8), borderValue=0)
    for band in range(test.shape[-1] if inside.any() else 0):
        before, after = (_as_bytes(image[..., band], present) for image in (reference, test))
        old, old_codes = sift.detectAndCompute(before, inside)
        yield _NO_MATCHES
        new, new_codes = sift.detectAndCompute(after, inside)
        nearest = matcher.knnMatch(new_codes, old_codes, k=2) if min(len(old), len(new)) >= 2 else []
        pairs = [a for a, b in nearest if a.distance < _RATIO * b.distance]
        # One feature is listed once for each of its orientations.
        ends = np.array(list({new[pair.queryIdx].pt: old[pair.trainIdx].pt for pair in pairs}.items()), np.float32)
        yield _refine(before, after, ends[:, 0].copy(), ends[:, 1].copy()) if len(ends) else _NO_MATCHES


def _as_bytes(image: Floats, present: Mask) -> Bytes:
    """Detail at one contrast everywhere, so that shadow and other light do not move the features."""
    image = np.where(present, image - image[present].mean(), 0).astype(np.float32)
    detail = image - cv2.GaussianBlur(image, (0, 0), 4)
    energy = cv2.GaussianBlur(detail**2, (0, 0), 6)
    return np.asarray(np.clip(128 + 36 * detail / np.sqrt(energy + 0.1 * energy.mean() + 1e-20), 0, 255), np.uint8)


def _refine(before: Bytes, after: Bytes, starts: Floats, ends: Floats) -> Doubles:
    """SIFT places a feature to a few tenths of a pixel; matching its patch does several times better."""
    refined, converged, _ = cv2.calcOpticalFlowPyrLK(
        after, before, starts, ends.copy(), winSize=(_PATCH, _PATCH), maxLevel=0, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    kept = (converged.ravel() > 0) & (np.abs(refined - ends).max(axis=1) < _LARGEST_REFINEMENT)
    return (refined - starts)[kept, ::-1].astype(np.float64)


def _distances(points: Doubles, mean: Doubles, covariance: Doubles) -> Doubles:
    centred = points - mean
    return np.asarray((centred @ np.linalg.inv(covariance + 1e-6 * np.eye(2)) * centred).sum(axis=1))


def minimum_covariance_determinant(points: Doubles) -> tuple[Doubles, Doubles]:
    """The reweighted MCD mean and covariance of (n, 2) points, by concentration steps from their median.

    scikit-learn's gives the same, but its import and its many random starts hold the GIL for too long in flight.
    """
    mean, covariance = np.median(points, axis=0), np.eye(2)
    for _ in range(10):
        closest = points[np.argsort(_distances(points, mean, covariance))[: (len(points) + 3) // 2]]
        mean, covariance = closest.mean(axis=0), np.cov(closest.T)
    covariance *= np.median(_distances(points, mean, covariance)) / _MEDIAN
    for _ in range(3):
        inliers = points[_distances(points, mean, covariance) <= _CUTOFF]
        mean, covariance = inliers.mean(axis=0), np.cov(inliers.T) / _KEPT_VARIANCE
    return mean, covariance


def summarise(displacements: Doubles) -> Misregistration | None:
    if len(displacements) < _FEWEST_MATCHES:
        return None
    mean, covariance = minimum_covariance_determinant(displacements)
    offsets = displacements - mean
    lengths = np.hypot(*offsets.T)
    far = (_distances(displacements, mean, covariance) > _FAR_OUT) & (lengths > 0.5) & (lengths < _LARGEST_PARALLAX)
    if far.sum() >= max(_FEWEST_DISPLACED, _LEAST_DISPLACED_SHARE * len(far)):
        # Doubling the angles makes a displacement and its opposite agree; false matches point anywhere and cancel.
        axis = np.mean(np.exp(2j * np.arctan2(*offsets[far].T)))
        if abs(axis) > max(0.5, 1.7 / np.sqrt(far.sum())):
            direction = np.array([np.sin(np.angle(axis) / 2), np.cos(np.angle(axis) / 2)])
            spread = np.sqrt(np.mean((offsets[far] @ direction) ** 2))
            return Misregistration(mean, covariance, spread * direction, float(far.mean()), len(displacements))
    return Misregistration(mean, covariance, np.zeros(2), 0.0, len(displacements))
