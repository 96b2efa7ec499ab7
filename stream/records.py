"""What goes into the engine and what comes out of it."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, Protocol

from stream.arrays import Array, Bytes, Doubles, Floats

LOOK_AHEAD_LINES = 16
GROUND_KNOTS = 33
PREVIEW_WIDTH = 320
# The faintest contrast that could be found is estimated for cells of this many lines and samples.
FAINTEST_LINES, FAINTEST_SAMPLES = 4, 2

Kind = Literal["arrival", "departure", "change", "anomaly"]
Lock = Literal["off", "searching", "locked"]
Source = Literal["replay", "simulation"]


class Cause(IntEnum):
    """Why a pixel was not searched. Run folders keep these numbers, and messages the names in lower case."""

    SEARCHED = 0
    LOST = 1
    NO_POSITION = 2
    NO_REFERENCE = 3
    NO_LOCK = 4
    NO_SIGNAL = 5
    CLOUD = 6
    SATURATED = 7
    NO_DATA = 8
    EXCLUDED = 9
    TURN = 10
    EDGE = 11
    UNKNOWN = 12


class Banded(Protocol):
    """A flight or a raster, as far as its bands go."""

    @property
    def name(self) -> str: ...
    @property
    def bands(self) -> int: ...
    @property
    def wavelengths_nm(self) -> tuple[float, ...] | None: ...


@dataclass(frozen=True)
class Flight:
    """What holds for every line of one flight. Values at or above `saturation` are absent.

    `source` says, if that is known, what stands in for a sensor: a replay of real data, or a simulation.
    """

    name: str
    samples: int
    bands: int
    wavelengths_nm: tuple[float, ...] | None = None
    line_rate: float | None = None
    no_data: float | None = None
    saturation: float | None = None
    bad_bands: tuple[int, ...] = ()
    source: Source | None = field(default=None, compare=False)


@dataclass(slots=True)
class HeadStart:
    """What `Engine.head_start` did for a line: `raw` as kernels take it, and the `rows` that `matrix` made of it.

    `spectrum` is the channels that are kept beside them, if any.
    """

    raw: Array
    matrix: Floats
    rows: Floats
    pixels_present: float
    extra_bytes: int
    spectrum: Floats | None = None


@dataclass(slots=True)
class ScanLine:
    """One line of the test pass.

    `values` is (bands, samples) of any real type and any strides. `positions` is (samples, 2): WGS 84 longitude and
    latitude, NaN where unknown. `received_s` is on the caller's clock; the engine only hands it on to alerts.
    With `given_up`, the caller will never change either array again, so the engine may keep them without a copy.
    """

    number: int
    values: Array
    time_ns: int = 0
    positions: Doubles | None = None
    received_s: float = 0.0
    given_up: bool = False
    head_start: HeadStart | None = None


@dataclass(frozen=True)
class Target:
    """A known material. Without wavelengths, `values` has one entry for each band of the flight."""

    name: str
    values: Doubles
    wavelengths_nm: Doubles | None = None


@dataclass(frozen=True)
class Place:
    """Where an object's centre is on the reference's map, after alignment."""

    lon: float
    lat: float
    error_m: float
    size_m: float


@dataclass(frozen=True)
class Evidence:
    """What an analyst needs to judge an alert.

    The pictures are (rows, columns, 3) RGB in the sensor's geometry, share one stretch, and are black where nothing
    was seen; `picture_origin` is the (line, sample) of their first pixel. The spectra are the peak pixel's, in the
    flight's bands and units, with NaN for a band that is left out. An alert that a spectral score raised also has
    `bands_before` and `bands_after`: the same ground in grey, through the bands that differ.
    """

    before: Bytes
    after: Bytes
    picture_origin: tuple[int, int]
    spectrum_before: Floats
    spectrum_after: Floats
    bands_before: Bytes | None = None
    bands_after: Bytes | None = None


@dataclass(frozen=True)
class Alert:
    """One state of one changed object. A later state has the same `id` and a higher `revision`.

    `line` and `sample` are the peak; the first and last lines and samples bound the object, inclusively.
    `significance` is -log10 of the chance that an unchanged pixel scores as high. `time_ns` is that of the peak's
    line, and `received_s` that of the line with the object's first pixel. `reference_row` and `reference_column`
    place the object's centre in the reference raster. `raised_by` names the default chain's score that is highest at
    the peak, and `changed_bands` has the first and last band of up to three ranges where the change is strongest.
    """

    id: int
    revision: int
    flight: str
    line: int
    sample: int
    pixels: int
    score: float
    significance: float
    kind: Kind
    first_line: int
    last_line: int
    first_sample: int
    last_sample: int
    reference_row: float
    reference_column: float
    time_ns: int
    received_s: float
    place: Place | None = None
    evidence: Evidence | None = None
    material: str | None = None
    material_score: float | None = None
    raised_by: str | None = None
    changed_bands: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Preview:
    """A thinned line for display: one pixel for each `stride` samples, made for one line in each `stride`.

    `test` and `reference` are (width, 3) RGB, black where absent.
    """

    stride: int
    test: Bytes
    reference: Bytes


@dataclass(frozen=True, slots=True)
class ScoredLine:
    """The result for one line that was pushed.

    `scores` is (samples,), NaN where not scored; pixels above `threshold` are detections. `alerts` holds the new
    states that this line brought. `ground` is (GROUND_KNOTS, 2): aligned longitude and latitude at evenly spaced
    samples from the first to the last, or None without a map. `cloud_pixels` went unscored for cloud in either pass.
    `causes` is (samples,): 0 where a pixel has a score, and elsewhere the `Cause` why not. One line in each
    FAINTEST_LINES has `faintest`: the least contrast that could be found, for each FAINTEST_SAMPLES samples.
    """

    number: int
    scores: Floats
    threshold: float
    alerts: list[Alert] = field(default_factory=list)
    degraded: bool = False
    lock: Lock = "off"
    time_ns: int = 0
    received_s: float = 0.0
    ground: Doubles | None = None
    preview: Preview | None = None
    cloud_pixels: int = 0
    causes: Bytes | None = None
    faintest: Floats | None = None


@dataclass(frozen=True)
class Correction:
    """What the imagery says of the places that lines were given: by their positions, or else by their numbers.

    Each line had to be turned clockwise by `turn_deg`, stretched by `scale`, and moved by `offset_samples`.
    """

    turn_deg: float
    scale: float
    offset_samples: float
    has_positions: bool


@dataclass(frozen=True)
class Health:
    """The engine's own account of a flight so far. `stage_seconds` is empty unless it was given a clock."""

    lock: Lock
    locks_lost: int
    misregistration_pixels: float
    alerts_capped: int
    stage_seconds: dict[str, float]
    candidates_dropped: dict[str, int] = field(default_factory=dict)
    correction: Correction | None = None
    cloud_pixels: int = 0
