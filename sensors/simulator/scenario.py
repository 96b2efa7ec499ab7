"""What to simulate."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stream.settings import SettingsGroup

Size = Annotated[float, Field(ge=0.1, le=64)]
Blur = Annotated[float, Field(ge=0, le=8)]
Share = Annotated[float, Field(ge=0, le=1)]

SPECTRAL_FAULTS = ("wavelength_shift", "smile", "water_vapour", "stripes", "dead_elements", "hot_elements", "spikes")
# What makes a real second pass unlike the first.
PASS_DIFFERENCES = (
    *("test_blur_along", "test_blur_across", "reference_blur_along", "reference_blur_across", "reference_pixel"),
    *("shake_along", "shake_across", "hard_shadows", "sun_turn_deg", "changed_fields", "changed_half_swath"),
    *("test_cloud", "reference_cloud", "reference_bands", *SPECTRAL_FAULTS),
)
NAVIGATION_FAULTS = (
    *("heading_error_deg", "height_error", "lines_per_fix", "navigation_offset_along", "navigation_offset_across"),
    "reference_margin",
)


class Scenario(SettingsGroup):
    """Lengths are in pixels as wide as the flight's samples, and headings are clockwise from the reference's top."""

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
    material: Literal["foreign", "implanted", "camouflaged", "painted"] = Field(
        default="foreign",
        description="Unlike the scene; taken from elsewhere in it; from it, in the colour of its place; or a paint.",
    )
    camouflage_nets: int = Field(
        default=0, ge=0, description="So many of the objects look like their ground, but absorb as a plastic does."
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

    test_blur_along: Blur = Field(default=0.0, description="Gaussian sigma that softens the test along the track.")
    test_blur_across: Blur = Field(default=0.0, description="The same across the track.")
    reference_blur_along: Blur = Field(
        default=0.0, description="Gaussian sigma that softens the reference along the test's track."
    )
    reference_blur_across: Blur = Field(default=0.0, description="The same across the track.")
    reference_pixel: float = Field(
        default=1.0, ge=0.2, le=8, description="Side of a reference pixel: under 1 is finer than the flight."
    )
    shake_along: float = Field(
        default=0.0, ge=0, le=3, description="Standard deviation of a quick, unreported nodding along the track."
    )
    shake_across: float = Field(
        default=0.0, ge=0, le=10, description="Standard deviation of each line's own, unreported sideways jump."
    )
    hard_shadows: float = Field(
        default=0.0, ge=0, le=0.3, description="Share of the ground under small tall things that cast hard shadows."
    )
    sun_turn_deg: float | None = Field(
        default=None, ge=-180, le=180, description="How far the shadows turn between the passes: 90 with hard shadows."
    )
    changed_fields: Share = Field(default=0.0, description="Share of the fields that have another crop in the test.")
    changed_half_swath: Share = Field(
        default=0.0, description="Share of the lines, in mid-flight, where one new field covers half the swath."
    )
    test_cloud: Share = Field(default=0.0, description="Share of the test pass under opaque cloud.")
    reference_cloud: Share = Field(default=0.0, description="Share of the reference under opaque cloud.")

    wavelength_shift: float = Field(default=0.0, ge=-1, le=1, description="The test's bands lie so many bands higher.")
    smile: float = Field(default=0.0, ge=-1, le=1, description="A further shift, in bands, at the swath's edges.")
    water_vapour: float = Field(
        default=0.0, ge=-0.5, le=2, description="The test looks through this share more water vapour."
    )
    stripes: Share = Field(default=0.0, description="Standard deviation of the samples' gains in a tenth of the bands.")
    dead_elements: Share = Field(default=0.0, description="Share of each pass's detector elements that read nothing.")
    hot_elements: Share = Field(default=0.0, description="Share of them that read far too much.")
    spikes: Share = Field(default=0.0, description="Share of each pass's pixels that have a spike in one band.")
    reference_bands: int | None = Field(
        default=None, ge=2, le=2048, description="The reference comes from a sensor with this many other bands."
    )

    heading_error_deg: float = Field(default=0.0, ge=-180, le=180, description="Added to the reported heading.")
    height_error: float = Field(
        default=0.0, ge=-0.9, le=4, description="Error of the reported height, as a share of that above the ground."
    )
    lines_per_fix: int = Field(default=1, ge=1, description="Each reported position is held for this many lines.")
    navigation_offset_along: float = Field(default=0.0, description="The reported positions lie this far ahead.")
    navigation_offset_across: float = Field(default=0.0, description="They lie this far to the right of the track.")
    reference_margin: int = Field(
        default=10, ge=0, le=2000, description="How far a synthetic map reaches beyond the flight on each side."
    )

    pair: Literal["whole", "sub-pixel", "smooth"] | None = Field(
        default=None, description="Make the papers' test pair with this kind of misregistration, not a flight."
    )
    pair_shift: float = Field(
        default=1.0, ge=0, le=64, description="The pair's shift in pixels; for smooth, the largest."
    )

    def at_default(self, name: str) -> bool:
        return bool(getattr(self, name) == Scenario.model_fields[name].default)

    @model_validator(mode="after")
    def _refuse_what_would_do_nothing(self) -> Self:
        if self.camouflage_nets > self.objects:
            raise ValueError(f"camouflage_nets are some of the objects, of which there are only {self.objects}")
        for name in (name for name in PASS_DIFFERENCES + NAVIGATION_FAULTS if not self.at_default(name)):
            if self.pair:
                raise ValueError(f"{name} applies to a flight, and not to the papers' pairs")
            if name in NAVIGATION_FAULTS and not self.positions:
                raise ValueError(f"{name} needs positions")
        return self
