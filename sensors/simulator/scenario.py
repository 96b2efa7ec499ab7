"""What to simulate."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from stream.settings import SettingsGroup

Size = Annotated[float, Field(ge=0.1, le=64)]


class Scenario(SettingsGroup):
    """Lengths are in pixels of the reference, and headings are clockwise from its top."""

    section = "simulation"

    seed: int = Field(default=0, ge=0, description="The same seed and settings give the same files.")
    lines: int | None = Field(
        default=None, ge=16, le=200_000, description="Lines in the test pass: 400, or as many as fit on a real ground."
    )
    samples: int | None = Field(
        default=None, ge=16, le=8192, description="Samples in a line: 200, or as many as fit on a real ground."
    )
    bands: int = Field(default=32, ge=1, le=2048, description="Bands of a synthetic ground, from 420 to 2400 nm.")
    ground_pixel_m: float = Field(
        default=1.0, ge=0.01, le=100, description="Pixel size, for a ground with no map of its own."
    )
    lines_per_second: float = Field(
        default=100.0, gt=0, description="Line rate, which sets the pace of an attitude log."
    )

    objects: int = Field(default=12, ge=0, le=30_000, description="How many objects change.")
    object_size: tuple[Size, ...] = Field(
        default=(3.0,),
        min_length=1,
        description="Side of an object in pixels; under 1 is sub-pixel. Repeat it to mix sizes.",
    )
    departures: float = Field(default=0.25, ge=0, le=1, description="Share of the objects that leave; the rest arrive.")
    material: Literal["foreign", "implanted", "camouflaged"] = Field(
        default="foreign",
        description="Unlike the scene; taken from elsewhere in it; or from it, in the colour of its place.",
    )
    object_fill: float = Field(
        default=1.0, gt=0, le=1, description="Share of the ground under an object that it hides."
    )

    light_change: float = Field(
        default=1.0, ge=0, le=3, description="Strength of the change in gain, colour, haze and sun."
    )
    cloud_shadow: float = Field(default=0.0, ge=0, le=1, description="Share of the test pass in the shadow of clouds.")
    signal_to_noise: float = Field(default=150.0, ge=1, description="Of each pass, at the scene's mean brightness.")
    noise: bool = Field(default=True, description="Add photon and read noise.")

    positions: bool = Field(default=True, description="Give the test pass positions, and the reference a map.")
    heading_deg: float = Field(default=180.0, description="Direction of flight; 180 runs down the reference's rows.")
    speed_ratio: float = Field(default=1.0, ge=0.2, le=5, description="Pixels flown in each line.")
    offset_rows: float = Field(default=0.0, description="Moves the test pass down the reference.")
    offset_columns: float = Field(default=0.0, description="Moves the test pass to the right.")
    roll_wobble: float = Field(default=0.0, ge=0, le=100, description="Largest sideways swing from roll, in pixels.")
    attitude_log: Path | None = Field(default=None, description="Fly the roll, pitch and yaw of this navigation log.")
    navigation_bias: float = Field(default=0.0, ge=0, description="Constant error of the positions, in pixels.")
    navigation_drift: float = Field(default=0.0, ge=0, description="Largest further, wandering error, in pixels.")
    misregistration: float = Field(
        default=0.2, ge=0, le=20, description="Standard deviation on each axis of a smooth random warp, in pixels."
    )
    building_height: float = Field(
        default=0.0, ge=0, le=100, description="Height of the tallest roof in pixels, for parallax."
    )
    swath_angle_deg: float = Field(default=34.0, ge=1, le=90, description="The camera's field of view.")
    look_forward_deg: float = Field(
        default=0.0, ge=-45, le=45, description="Tilt of the camera, for parallax along the track."
    )

    pair: Literal["whole", "sub-pixel", "smooth"] | None = Field(
        default=None, description="Make the papers' test pair with this kind of misregistration, not a flight."
    )
    pair_shift: float = Field(
        default=1.0, ge=0, le=64, description="The pair's shift in pixels; for smooth, the largest."
    )
