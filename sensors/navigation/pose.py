"""Where the aircraft is and which way it points. docs/navigation.md has the sign conventions."""

from dataclasses import asdict, dataclass

from stream.errors import SwathwatchError

_LIMITS = {"lon": 360, "lat": 90, "height_m": 1e7, "roll_deg": 360, "pitch_deg": 360, "heading_deg": 720}


@dataclass(frozen=True)
class Pose:
    """WGS 84 position and attitude: roll is right wing down, pitch nose up, heading clockwise from true north."""

    lon: float
    lat: float
    height_m: float
    roll_deg: float
    pitch_deg: float
    heading_deg: float

    @classmethod
    def from_wire(cls, fields: object) -> "Pose":
        """Read a line header's `nav` map. Unknown keys are ignored."""
        if not isinstance(fields, dict):
            raise SwathwatchError(f"nav must be a map of {', '.join(_LIMITS)}")
        for key, limit in _LIMITS.items():
            value = fields.get(key)
            if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= limit:
                raise SwathwatchError(f"nav needs {key}, a number from {-limit:g} to {limit:g}")
        return cls(**{key: float(fields[key]) for key in _LIMITS})

    def to_wire(self) -> dict[str, float]:
        return {key: float(value) for key, value in asdict(self).items()}
