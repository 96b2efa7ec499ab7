"""What a simulated survey adds to a flight's scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stream.settings import SettingsGroup

Crookedness = Annotated[float, Field(ge=-10, le=10)]


class SurveyPlan(SettingsGroup):
    """Several legs in one stream, flown on several visits. The simulation's `lines` is then the length of a leg."""

    section = "survey"

    legs: int | None = Field(default=None, ge=1, le=200, description="Fly a survey of so many legs, to and fro.")
    visits: int = Field(default=3, ge=1, le=50, description="How often it is flown. The first visit sees no change.")
    side_overlap: float = Field(default=0.4, ge=0, le=0.9, description="Share of a swath that the next leg sees too.")
    bank_deg: float = Field(default=25.0, ge=0, le=40, description="Roll in the middle of a turn.")
    turbulence_deg: float = Field(
        default=1.0, ge=0, le=5, description="Largest swing in roll, which the log shows. Pitch and yaw swing less."
    )
    in_overlaps: float = Field(default=0.5, ge=0, le=1, description="Share of the objects that two legs see.")
    removed: int = Field(default=2, ge=0, description="Arrivals taken away again before each visit from the third on.")
    added: int = Field(default=0, ge=0, description="Further objects that arrive before each visit from the third on.")
    mount_roll_deg: Crookedness = Field(default=0.0, description="Roll of the camera that its settings do not give.")
    mount_pitch_deg: Crookedness = Field(default=0.0, description="The same for pitch.")
    mount_heading_deg: Crookedness = Field(default=0.0, description="The same for heading.")
    lag_s: float = Field(default=0.0, ge=-1, le=1, description="The log gives each pose this much too late.")

    @model_validator(mode="after")
    def _refuse_what_would_do_nothing(self) -> Self:
        if self.legs is None and (given := sorted(self.model_dump(exclude_defaults=True))):
            raise ValueError(f"{given[0]} applies to a survey; give --legs too")
        return self
