"""Detection settings. Their fields give the flags, the settings file and the reference page."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from stream.errors import SwathwatchError


def _odd(side: int) -> int:
    if side % 2 == 0:
        raise ValueError("a window is centred on its pixel, so its side must be odd")
    return side


def _words(kind: Any) -> list[Any]:
    """The words that a setting's type allows."""
    return list(get_args(kind)) if get_origin(kind) is Literal else [w for part in get_args(kind) for w in _words(part)]


WindowSide = Annotated[int, Field(ge=1, le=31), AfterValidator(_odd)]
MethodName = Annotated[str, AfterValidator(lambda name: name.lower())]
Paths = Annotated[tuple[Path, ...], BeforeValidator(lambda given: [given] if isinstance(given, str | Path) else given)]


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

    @field_validator("*", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        word = value.strip().lower() if isinstance(value, str) else None
        return word if word and word in _words(cls.model_fields[info.field_name or ""].annotation) else value


class Settings(SettingsGroup):
    """How lines are scored and turned into alerts. A stage left unset follows the chosen detector."""

    section = "detection"

    preset: Literal["objects", "vehicles", "land-cover"] = Field(
        default="objects",
        description="What to look for: objects up to 15 pixels across, only those of 3 to 15, or broad change.",
    )
    min_size_m: float | None = Field(
        default=None,
        gt=0,
        description="Drop objects clearly shorter than this. From 3 pixels up it acts as the preset.",
    )
    max_size_m: float | None = Field(default=None, gt=0, description="Drop objects clearly longer than this.")
    detector: MethodName | None = Field(
        default=None, description="Run this published method alone, not the default chain."
    )
    false_alarm_rate: float = Field(
        default=1e-5, ge=1e-12, le=0.1, description="Share of unchanged pixels that may exceed the threshold."
    )
    max_alerts_per_second: float | None = Field(
        default=None, gt=0, description="Keep to this many new objects a second: the strongest. The rest are counted."
    )
    targets: Path | None = Field(
        default=None, description="Known spectra (CSV or ENVI library) to search for and name."
    )
    area: Paths = Field(default=(), description="Search only inside these polygons: GeoJSON, KML or KMZ. May repeat.")
    exclude: Paths = Field(default=(), description="Do not search inside these polygons. May repeat.")
    search_turns: bool = Field(default=False, description="Search tight turns too, where false alerts are commoner.")
    statistics: Literal["running", "whole"] = Field(
        default="running", description="Learn from the lines so far, or from a first pass over a whole recording."
    )
    memory_lines: int = Field(default=400, ge=16, description="Running statistics fade over this many lines.")
    rank: Annotated[int, Field(ge=1)] | Literal["full"] | None = Field(
        default=None, description="Components of the reduced basis, or 'full'. The default chain takes 8."
    )
    binning: int | None = Field(
        default=None, ge=1, description="Average this many neighbouring bands. The default chain bins to 80 or fewer."
    )
    predictor: Literal["cc", "ce"] | None = Field(
        default=None, description="Compensate for other light by chronochrome or by covariance equalisation."
    )
    align: bool | None = Field(default=None, description="Align the reference to each line from the imagery.")
    search_pixels: int = Field(
        default=32, ge=4, le=256, description="How far from its expected place a line is first looked for."
    )
    match_sharpness: bool = Field(
        default=True, description="While aligning, soften the sharper pass to match the other. Not with --detector."
    )
    local_model: bool = Field(
        default=True, description="In the default chain, judge a pixel by its own surroundings' covariance (CV-ACD-L)."
    )
    mask_cloud: bool = Field(default=True, description="In the default chain, leave cloud in either pass unsearched.")
    verify: bool = Field(
        default=True, description="In the default chain, drop candidates that light, shadow or a shift explains."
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
    glrt_exact: bool = Field(default=False, description="Minimise the GLRT's cost exactly, not in closed form.")
    parallax_sigma: float | None = Field(
        default=None, gt=0, le=6, description="RMS parallax for glrt-parallax, in pixels. Measured if not given."
    )
    parallax_direction_deg: float | None = Field(
        default=None, ge=-180, le=180, description="0 is along a line, 90 along the flight. Measured if not given."
    )
    lcra_window: Literal["square", "circle", "measured"] = Field(
        default="square", description="A measured window is centred and sized, within --lcra, from matched features."
    )
    lcra_subpixel: int = Field(default=1, ge=1, le=8, description="LCRA tries this many shifts to a pixel, each way.")
    lcra_fit: bool = Field(default=False, description="Refine LCRA's best shift by a quadratic fit.")
    lcra_reestimate: int = Field(
        default=0, ge=0, le=2, description="Learn the covariances again from the pixels that LCRA paired, this often."
    )
    band_rule: Literal["either", "test"] = Field(
        default="either", description="Keep a band where either pass is above the noise, or only where the test is."
    )
    noise_whitening: bool | None = Field(default=None, description="Divide each value by its own noise.")
    nu: Annotated[float, Field(gt=2, le=1000)] | Literal["estimate"] = Field(
        default=10.0, description="Degrees of freedom for ec-hacd, or 'estimate'."
    )
    mean_window: WindowSide | None = Field(default=None, description="Side of a local detector's window for the mean.")
    covariance_window: WindowSide | None = Field(default=None, description="Side of its window for the covariance.")
    guard_window: WindowSide | None = Field(
        default=None, description="Side of the square that cc-local and ce-local leave out of both windows."
    )
    fuse: tuple[MethodName, ...] = Field(
        default=(), description="A further detector to vote beside --detector. May repeat."
    )
    votes: int | None = Field(
        default=None, ge=1, description="How many fused detectors must agree. A majority if unset."
    )
    local_threshold: Annotated[WindowSide, Field(ge=5)] | None = Field(
        default=None, description="Judge each score against those in a window of this side around it."
    )
    morphology: Literal["open", "close"] | None = Field(
        default=None, description="Remove detections smaller than a square, or fill the gaps smaller than it."
    )
    morphology_size: int = Field(default=2, ge=2, le=5, description="Side of that square, in pixels.")
