"""Detection settings. Their fields give the flags, the settings file and the reference page."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stream.errors import SwathwatchError


class SettingsGroup(BaseModel):
    """One section of the settings file, and one panel of flags."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    section: ClassVar[str]

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            fault = error.errors()[0]
            reason = "no such setting" if fault["type"] == "extra_forbidden" else fault["msg"]
            reason = reason.removeprefix("Value error, ")
            subject = f"{fault['loc'][0]} = {fault['input']!r}: " if fault["loc"] else ""
            raise SwathwatchError(f"bad {self.section} setting: {subject}{reason[0].lower()}{reason[1:]}") from None


class Settings(SettingsGroup):
    """How lines are scored and turned into alerts. A stage left unset follows the chosen detector."""

    section = "detection"

    preset: Literal["objects", "land-cover"] = Field(
        default="objects",
        description="What to look for: objects up to 15 pixels across, or broad change between dates.",
    )
    detector: str | None = Field(default=None, description="Run this published method alone, not the default chain.")
    false_alarm_rate: float = Field(
        default=1e-5, ge=1e-12, le=0.1, description="Share of unchanged pixels that may exceed the threshold."
    )
    max_alerts_per_second: float | None = Field(
        default=None, gt=0, description="Keep to this many new objects a second: the strongest. The rest are counted."
    )
    targets: Path | None = Field(default=None, description="Known spectra (CSV or ENVI library) to name alerts after.")
    statistics: Literal["running", "whole"] = Field(
        default="running", description="Learn from the lines so far, or from a first pass over a whole recording."
    )
    memory_lines: int = Field(default=400, ge=16, description="Running statistics fade over this many lines.")
    rank: Annotated[int, Field(ge=1)] | Literal["full"] | None = Field(
        default=None, description="Components of the reduced basis, or 'full'. The default chain takes 12."
    )
    binning: int | None = Field(
        default=None, ge=1, description="Average this many neighbouring bands. The default chain bins to 112 or fewer."
    )
    predictor: Literal["cc", "ce"] | None = Field(
        default=None, description="Compensate for other light by chronochrome or by covariance equalisation."
    )
    align: bool | None = Field(default=None, description="Align the reference to each line from the imagery.")
    search_pixels: int = Field(
        default=32, ge=4, le=256, description="How far from its expected place a line is first looked for."
    )
    band_selection: bool | None = Field(default=None, description="At each pixel, leave out bands below the noise.")
    band_snr: float = Field(default=6.0, ge=-20, le=60, description="A band is below the noise under this SNR, in dB.")
    lcra: int | None = Field(
        default=None, ge=0, le=12, description="LCRA radius in pixels; 0 is off. The default chain measures its own."
    )
    symmetric: bool | None = Field(default=None, description="Search the LCRA window both ways, to see departures too.")
    glrt: bool | None = Field(default=None, description="Compensate for sub-pixel misregistration with the GLRT.")
    glrt_sigma: float | None = Field(
        default=None, gt=0, le=4, description="The GLRT's prior on misregistration, in pixels. Measured if not given."
    )
