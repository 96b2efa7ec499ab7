"""Settings that turn navigation into positions on the ground."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from stream.settings import SettingsGroup

LogFormat = Literal["hyspex", "resonon", "headwall", "specim", "sbet", "csv"]
# What takes a pose to the ground.
_GEOMETRY = (
    *("field_of_view_deg", "view_angles", "first_sample", "ground_height_m", "dem", "angle_unit"),
    *("boresight_roll_deg", "boresight_pitch_deg", "boresight_heading_deg"),
)


class Camera(SettingsGroup):
    """The camera's geometry and mounting, the ground under it, and how to read its navigation."""

    section = "camera"

    field_of_view_deg: float | None = Field(
        default=None, gt=0, lt=170, description="Angle across the whole line, from edge to edge."
    )
    view_angles: Path | None = Field(
        default=None, description="Table of each sample's angle across, and optionally along, the track."
    )
    first_sample: Literal["left", "right"] = Field(
        default="left", description="The side of the track that sample 0 sees, facing forward."
    )
    boresight_roll_deg: float = Field(default=0.0, ge=-90, le=90, description="Roll of the camera on its mount.")
    boresight_pitch_deg: float = Field(default=0.0, ge=-90, le=90, description="Pitch of the camera on its mount.")
    boresight_heading_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Heading of the camera on its mount."
    )
    ground_height_m: float | None = Field(
        default=None, ge=-1000, le=10000, description="Height of flat ground, on the datum of the navigation's heights."
    )
    dem: Path | None = Field(default=None, description="Raster of ground heights in metres, on the same datum.")
    navigation_format: LogFormat | None = Field(
        default=None, description="Kind of navigation log, if it is not recognised."
    )
    angle_unit: Literal["degrees", "radians"] | None = Field(
        default=None, description="Unit of the angles in a table whose column names do not give it."
    )
    line_times: Path | None = Field(
        default=None, description="Table of each line's time, on the navigation log's clock."
    )
    time_offset_s: float = Field(
        default=0.0, description="Added to each line's time before it is looked up in the log."
    )
    locations_crs: str | None = Field(
        default=None, description="Coordinate system of a locations file whose header lacks it, such as EPSG:32611."
    )

    @property
    def has_angles(self) -> bool:
        return self.field_of_view_deg is not None or self.view_angles is not None

    @property
    def is_complete(self) -> bool:
        """Whether it can place a pose."""
        return self.has_angles and (self.ground_height_m is not None or self.dem is not None)

    def geometry(self) -> dict[str, Any]:
        """Those of its settings that were given and that take a pose to the ground, fit for JSON."""
        given = self.model_dump(include=set(_GEOMETRY), exclude_unset=True, exclude_none=True)
        return {name: str(value.absolute()) if isinstance(value, Path) else value for name, value in given.items()}
