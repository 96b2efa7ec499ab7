"""How a reference is put together."""

from typing import Literal

from pydantic import Field

from stream.settings import SettingsGroup


class Preparation(SettingsGroup):
    """Whatever is left unset follows the first input."""

    section = "preparation"

    map_crs: str | None = Field(
        default=None, description="The reference's coordinate system: unset, the first map's or the flight's UTM zone."
    )
    pixel_size: float | None = Field(
        default=None, gt=0, description="In the map's units: unset, the first input's, across the track."
    )
    north_up: bool = Field(default=False, description="Do not turn the grid to lie along the first input.")
    overlap: Literal["mean", "median", "first", "nadir"] = Field(
        default="mean",
        description="What to keep where inputs overlap. The median of three or more drops passing things. With "
        "nadir, all flights are legs of one survey.",
    )
    turns: bool = Field(default=True, description="Let a flight's turns fill the ground that no straight leg covers.")
    normalise: bool = Field(default=True, description="Match each input's light to the first's, on unchanged pixels.")
    coregister: bool = Field(
        default=True,
        description="Bring a flight's legs together, and move each input by up to 10 pixels onto those before it.",
    )
    float_values: bool = Field(default=False, description="Store 16-bit counts as float32, without rounding them.")
