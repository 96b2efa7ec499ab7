"""Settings of the line socket's two ends."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stream.settings import SettingsGroup


class Timing(SettingsGroup):
    """The latency bound, and what gives way to keep it."""

    section = "timing"

    max_latency_ms: float = Field(
        default=1000.0, ge=10, le=3_600_000, description="Longest time from receiving a line to publishing its alert."
    )
    overload: Literal["shed", "wait"] = Field(
        default="shed",
        description="When lines come too fast: use cheaper settings and then shed the oldest, or make the sender wait.",
    )
    queue_mb: float = Field(default=256.0, ge=1, le=65_536, description="Memory for lines that wait for the detector.")
    silence_s: float = Field(default=10.0, ge=0.1, description="Close a flight that sends nothing for this long.")


class Faults(SettingsGroup):
    """Damage done on purpose by `send`. A line suffers at most one fault."""

    section = "faults"

    drop: float = Field(default=0.0, ge=0, le=1, description="Share of lines to leave out.")
    duplicate: float = Field(default=0.0, ge=0, le=1, description="Share of lines to send twice.")
    reorder: float = Field(default=0.0, ge=0, le=1, description="Share of lines to send after the one that follows.")
    corrupt: float = Field(default=0.0, ge=0, le=1, description="Share of lines to replace by a malformed message.")
    stall: float = Field(default=0.0, ge=0, le=1, description="Share of lines to pause before.")
    stall_s: float = Field(default=2.0, ge=0, le=86_400, description="Length of each pause.")
    fault_seed: int = Field(default=0, ge=0, description="Chooses which lines suffer.")

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.drop + self.duplicate + self.reorder + self.corrupt + self.stall > 1 + 1e-9:
            raise ValueError("the shares of lines add up to more than 1")
        return self
