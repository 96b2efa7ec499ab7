"""How far a line's places may be from the truth, on the reference's own map."""

import math
from typing import NamedTuple

from stream.pairing.tracker import Tracker
from stream.pairing.warden import Warden
from stream.tuning import tuned

_UNLIKE_PIXELS = tuned("error.unlike", 1.2, "pixels", "Moved shadows and leaning roofs pull a whole line this far.")
_COASTING_PIXELS = tuned("error.coasting", 2.0, "pixels", "The offset may have crept while nothing confirmed it.")


class PlaceError(NamedTuple):
    """Root mean squares: in samples at mid-swath, and as a share of the way from there."""

    samples: float
    share: float = 0.0

    def at(self, samples_from_middle: float) -> float:
        return math.hypot(self.samples, self.share * samples_from_middle)


# With --no-align the user vouches for the navigation. If the imagery has failed to confirm it, it may be much worse.
UNALIGNED, _UNCONFIRMED = PlaceError(5.0), PlaceError(10.0, 0.1)


def place_error(tracker: Tracker, warden: Warden, spacing: float) -> PlaceError:
    """Of the line that `tracker` has just settled. A sample is `spacing` of the reference's pixels."""
    if not warden.was_confirmed:
        return _UNCONFIRMED
    pulled = _UNLIKE_PIXELS * (1 - max(tracker.likeness, 0)) / min(spacing, 1)
    return PlaceError(math.hypot(tracker.error / spacing, pulled, 0 if warden.is_locked else _COASTING_PIXELS))
