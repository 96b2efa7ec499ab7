"""Where a thing lies on the ground, and whether two sightings can be of the same one."""

import math
from collections.abc import Collection
from typing import NamedTuple, Self

from sinks.messages import Message
from stream.reference.map_frame import distance_m

METRES_PER_DEGREE = 111_250.0
# Two places match within twice their joint error, which holds 98 in 100 true pairs. The floor allows for two views
# detecting different parts of a thing. The ceiling keeps a badly placed alert from taking a neighbour's identity.
_TOLERANCE_PIXELS = (2.0, 10.0)
# A flooded field must not swallow every small thing in and around it.
_MAX_RADIUS_PIXELS = 24.0


def turned(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


class Box(NamedTuple):
    """A middle and half of each side, in degrees, so that it may lie across the antimeridian."""

    lon: float
    lat: float
    half_lon: float = 0.0
    half_lat: float = 0.0

    def widened(self, metres: float) -> "Box":
        degrees = metres / METRES_PER_DEGREE
        half_lon = min(self.half_lon + degrees / max(math.cos(math.radians(self.lat)), 1e-9), 180.0)
        return Box(self.lon, self.lat, half_lon, self.half_lat + degrees)

    def holds(self, lon: float, lat: float) -> bool:
        return abs(lat - self.lat) <= self.half_lat and abs(turned(lon - self.lon)) <= self.half_lon


class Spot(NamedTuple):
    """A thing's centre, its error, how far the thing reaches from it, and the size of the pixels that saw it."""

    lon: float
    lat: float
    error_m: float
    radius_m: float
    pixel_m: float

    @classmethod
    def of(cls, alert: Message) -> Self | None:
        """None unless the alert has a place whose error is known."""
        if any(alert[key] is None for key in ("lon", "lat", "error_m", "size_m")):
            return None
        extent = 1 + max(alert["last_line"] - alert["first_line"], alert["last_sample"] - alert["first_sample"])
        pixel_m = max(alert["size_m"] / extent, 1e-3)
        # An alert is first published when only its leading edge has been seen, and that must lie within the radius.
        radius = min(0.6 * extent, math.sqrt(alert["pixels"]), _MAX_RADIUS_PIXELS)
        return cls(alert["lon"], alert["lat"], max(alert["error_m"], 1e-3), radius * pixel_m, pixel_m)

    @property
    def reach_m(self) -> float:
        """Two spots can match only if they are no further apart than the sum of their reaches."""
        return self.radius_m + self.tolerance_m(self.error_m, self.pixel_m)

    @property
    def box(self) -> Box:
        return Box(self.lon, self.lat).widened(self.reach_m)

    def away_m(self, other: "Spot") -> float:
        return distance_m(self, other)

    def matches(self, other: "Spot") -> bool:
        tolerance_m = self.tolerance_m(math.hypot(self.error_m, other.error_m), max(self.pixel_m, other.pixel_m))
        return self.away_m(other) <= max(self.radius_m, other.radius_m) + tolerance_m

    @staticmethod
    def tolerance_m(error_m: float, pixel_m: float) -> float:
        least, most = _TOLERANCE_PIXELS
        return min(max(2 * error_m, least * pixel_m), most * pixel_m)


def mean_spot(spots: Collection[Spot]) -> Spot:
    """Weighted by accuracy. Sightings share their reference's error, so the mean is held no better than the best."""
    best = min(spots, key=lambda spot: spot.error_m)
    if len(spots) == 1:
        return best
    weights = [spot.error_m**-2 for spot in spots]
    east = sum(weight * turned(spot.lon - best.lon) for weight, spot in zip(weights, spots, strict=True))
    north = sum(weight * (spot.lat - best.lat) for weight, spot in zip(weights, spots, strict=True))
    lon, lat = turned(best.lon + east / sum(weights)), best.lat + north / sum(weights)
    return Spot(lon, lat, best.error_m, max(spot.radius_m for spot in spots), best.pixel_m)
