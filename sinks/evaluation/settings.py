"""How a run is judged against its truth."""

from typing import Annotated

from pydantic import Field

from stream.settings import SettingsGroup


class Judging(SettingsGroup):
    section = "evaluation"

    at_rate: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(
        default=(1e-4, 1e-3, 1e-2),
        min_length=1,
        description="A false-alarm rate at which to give the detection rates. May repeat.",
    )
    margin: int = Field(default=0, ge=0, le=100, description="Ignore this many pixels around each object.")
    match_pixels: int = Field(
        default=2, ge=0, le=100, description="An alert finds an object that comes this near to its peak."
    )
    at_threshold: float | None = Field(
        default=None, description="Give the error matrix at this score, not at the run's own thresholds."
    )
    changed_value: int | None = Field(
        default=None, description="Only this value in the truth marks a change. Unset, any but 0 does."
    )
    unchanged_value: int | None = Field(
        default=None, description="Only this value in the truth marks unchanged ground; the rest is ignored."
    )
