"""Detection settings. Their fields give the flags, the settings file and the reference page."""

from typing import Any, ClassVar, Literal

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
        "objects", description="What to look for: objects up to 15 pixels across, or broad change between dates."
    )
    detector: str | None = Field(None, description="Run this published method alone, not the default chain.")
    statistics: Literal["running", "whole"] = Field(
        "running", description="Learn from the lines so far, or from a first pass over a whole recording."
    )
    false_alarm_rate: float = Field(
        1e-5, ge=1e-12, le=0.1, description="Share of unchanged pixels that may exceed the threshold."
    )
    align: bool | None = Field(None, description="Align the reference to each line from the imagery.")
    lcra: int | None = Field(None, ge=0, le=12, description="Radius of the LCRA window in pixels; 0 turns it off.")
    symmetric: bool | None = Field(None, description="Search the LCRA window both ways, to see departures too.")
