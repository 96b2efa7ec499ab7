"""The line protocol of docs/protocol.md: messages to frames and back, with every check on what arrives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import msgpack
import numpy as np

from sensors.navigation.pose import Pose
from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError
from stream.records import HeadStart, Source

WIRE_VERSION = 1
MAX_HEADER_BYTES = 256 * 1024
MAX_FRAME_BYTES = 64 * 1024 * 1024
MAX_SAMPLES = 32_768
MAX_BANDS = 4096
MAX_NAME_CHARACTERS = 256
MAX_LINE_JUMP = 100_000
MAX_LINE_NUMBER = 2**53
POSITION = np.dtype("<f8")

Layout = Literal["bil", "bip"]
Cause = Literal[
    "not_msgpack", "not_a_map", "version", "type", "field", "frames", "dtype", "size", "limit", "nav",
    "geometry", "line_jump", "other_flight", "reference",
]  # fmt: skip

# A table, because NumPy's own parser builds whatever a string asks for.
_CODES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")
_DTYPES = {order + code: np.dtype(order + code) for code in _CODES for order in ("<", ">", "|", "=", "")}
_DTYPES |= {np.dtype(code).name: np.dtype(code) for code in _CODES}


class Rejected(SwathwatchError):
    """A message that is counted under `cause` and otherwise ignored."""

    def __init__(self, cause: Cause, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


@dataclass(frozen=True)
class Start:
    flight: str
    wavelengths_nm: tuple[float, ...] | None = None
    line_rate: float | None = None
    no_data: float | None = None
    saturation: float | None = None
    bad_bands: tuple[int, ...] = ()
    simulated: bool = False
    source: Source | None = None


@dataclass(slots=True)
class Line:
    """`values` is a (bands, samples) view of the frame, or None once the line has been shed.

    `nav_offset_s` is the time offset with which the sender looked `nav` up in a log.
    """

    flight: str
    number: int
    samples: int
    bands: int
    values: Array | None
    time_ns: int = 0
    positions: Doubles | None = None
    nav: Pose | None = None
    simulated: bool = False
    sent_ns: int | None = None
    received_s: float = 0.0
    head_start: HeadStart | None = None
    nav_offset_s: float = 0.0


@dataclass(frozen=True)
class End:
    flight: str
    lines: int


WireMessage = Start | Line | End


def encode(message: WireMessage) -> list[Any]:
    """The frames of a message. A line goes in whichever layout needs no copy."""
    header: dict[str, Any] = {"v": WIRE_VERSION, "type": type(message).__name__.lower()}
    if not isinstance(message, Line):
        return [msgpack.packb(header | {key: value for key, value in vars(message).items() if value is not None})]
    values = message.values
    assert values is not None
    by_pixel = abs(values.strides[0]) < abs(values.strides[1])
    header |= {
        "flight": message.flight,
        "line": message.number,
        "time_ns": message.time_ns,
        "samples": message.samples,
        "bands": message.bands,
        "dtype": values.dtype.str,
        "layout": "bip" if by_pixel else "bil",
        "nav": message.nav and message.nav.to_wire(),
        "simulated": message.simulated,
        "sent_ns": message.sent_ns,
    }
    if message.nav and message.nav_offset_s:
        header["nav"]["time_offset_s"] = message.nav_offset_s
    frames = [msgpack.packb(header), np.ascontiguousarray(values.T if by_pixel else values)]
    if message.positions is not None:
        frames.append(np.ascontiguousarray(message.positions, POSITION))
    return frames


def decode(frames: Sequence[Any], needs_nav: bool = True) -> WireMessage:
    """Check a message, or raise `Rejected`. Frames are buffers of bytes, and nothing is copied from them.

    A malformed `nav` costs the line only if it is needed.
    """
    header = _header(frames[0])
    kind = header.get("type")
    if kind not in ("line", "start", "end"):
        raise Rejected("type", f"type is {_shown(kind)}, not start, line or end")
    if len(frames) not in ((2, 3) if kind == "line" else (1,)):
        raise Rejected("frames", f"a message of type {kind} cannot have {len(frames)} frames")
    flight = header.get("flight")
    if not isinstance(flight, str):
        raise Rejected("field", f"flight is {_shown(flight)}, not text")
    if len(flight) > MAX_NAME_CHARACTERS:
        raise Rejected("limit", f"the flight's name has more than {MAX_NAME_CHARACTERS} characters")
    if kind == "line":
        return _line(flight, header, frames, needs_nav)
    if kind == "end":
        return End(flight, _whole(header, "lines", 0, MAX_LINE_NUMBER))
    return _start(flight, header)


def check_line(values: Array) -> None:
    """Refuse (bands, samples) values that a processor would reject."""
    if values.dtype.str not in _DTYPES:
        raise SwathwatchError(f"a line must hold real numbers, not {values.dtype}")
    bands, samples = values.shape
    if not (0 < samples <= MAX_SAMPLES and 0 < bands <= MAX_BANDS and values.nbytes <= MAX_FRAME_BYTES):
        raise SwathwatchError(
            f"a line of {samples} samples and {bands} bands is outside the limits: {MAX_SAMPLES} samples, "
            f"{MAX_BANDS} bands and {MAX_FRAME_BYTES} bytes"
        )


def _header(frame: Any) -> dict[Any, Any]:
    if len(frame) > MAX_HEADER_BYTES:
        raise Rejected("limit", f"the header has {len(frame)} bytes, more than {MAX_HEADER_BYTES}")
    try:
        header = msgpack.unpackb(frame, max_array_len=MAX_BANDS, max_map_len=MAX_BANDS)
    except (ValueError, TypeError, OverflowError) as error:
        cause: Cause = "limit" if "exceeds max_" in str(error) else "not_msgpack"
        raise Rejected(cause, f"frame 0 cannot be read as msgpack: {str(error)[:80] or 'bad format'}") from None
    if not isinstance(header, dict):
        raise Rejected("not_a_map", f"frame 0 is {_shown(header)}, not a map")
    version = header.get("v")
    if version != WIRE_VERSION or isinstance(version, bool):
        raise Rejected("version", f"v is {_shown(version)}, and this release speaks {WIRE_VERSION}")
    return header


def _line(flight: str, header: dict[Any, Any], frames: Sequence[Any], needs_nav: bool) -> Line:
    samples, bands = _whole(header, "samples", 1, MAX_SAMPLES), _whole(header, "bands", 1, MAX_BANDS)
    number, time_ns = _whole(header, "line", 0, MAX_LINE_NUMBER), _whole(header, "time_ns", -(2**63), 2**63 - 1)
    sent_ns = None if header.get("sent_ns") is None else _whole(header, "sent_ns", -(2**63), 2**64)
    name, layout = header.get("dtype"), header.get("layout")
    dtype = _DTYPES.get(name) if isinstance(name, str) else None
    if dtype is None:
        raise Rejected("dtype", f"dtype is {_shown(name)}, not a real number type such as <u2")
    if layout not in ("bil", "bip"):
        raise Rejected("field", f"layout is {_shown(layout)}, not bil or bip")
    if len(frames[1]) != samples * bands * dtype.itemsize:
        raise Rejected("size", f"{len(frames[1])} bytes are not {samples} samples x {bands} bands of {name}")
    flat = np.frombuffer(frames[1], dtype)
    values = flat.reshape(bands, samples) if layout == "bil" else flat.reshape(samples, bands).T
    positions, nav, offset_s = None, None, 0.0
    if len(frames) == 3:
        if len(frames[2]) != samples * 2 * POSITION.itemsize:
            raise Rejected("size", f"{len(frames[2])} bytes are not the longitude and latitude of {samples} samples")
        positions = np.frombuffer(frames[2], POSITION).reshape(samples, 2)
    if header.get("nav") is not None:
        try:
            nav, offset_s = Pose.from_wire(header["nav"]), header["nav"].get("time_offset_s")
        except SwathwatchError as error:
            if needs_nav and positions is None:
                raise Rejected("nav", str(error)) from None
    simulated = header.get("simulated") is True
    line = Line(flight, number, samples, bands, values, time_ns, positions, nav, simulated, sent_ns)
    if offset_s and _is_number(offset_s) and math.isfinite(offset_s):
        line.nav_offset_s = float(offset_s)
    return line


def _start(flight: str, header: dict[Any, Any]) -> Start:
    wavelengths = header.get("wavelengths_nm")
    if wavelengths is not None and not _all(wavelengths, lambda nm: _is_number(nm) and 0 < nm < math.inf):
        raise Rejected("field", "wavelengths_nm is not a list of positive numbers")
    bad_bands = header.get("bad_bands") or []
    if not _all(bad_bands, lambda band: type(band) is int and 0 <= band < MAX_BANDS):
        raise Rejected("field", "bad_bands is not a list of band indices")
    line_rate, no_data, saturation = (_number(header, key) for key in ("line_rate", "no_data", "saturation"))
    if line_rate is not None and not 1e-6 <= line_rate < math.inf:
        raise Rejected("field", f"line_rate is {line_rate}, not a positive number")
    return Start(
        flight,
        tuple(map(float, wavelengths)) if wavelengths else None,
        line_rate,
        # Values that are not finite are absent anyway.
        no_data if no_data is not None and math.isfinite(no_data) else None,
        saturation if saturation is not None and math.isfinite(saturation) else None,
        tuple(bad_bands),
        header.get("simulated") is True,
        header["source"] if header.get("source") in get_args(Source) else None,
    )


def _whole(header: dict[Any, Any], key: str, lowest: int, highest: int) -> int:
    value = header.get(key)
    if type(value) is float and value.is_integer():  # Some languages have no other kind of number.
        value = int(value)
    if type(value) is not int or value < lowest:
        raise Rejected("field", f"{key} is {_shown(value)}, not a whole number of at least {lowest}")
    if value > highest:
        raise Rejected("limit", f"{key} is {_shown(value)}, more than {highest}")
    return value


def _number(header: dict[Any, Any], key: str) -> float | None:
    value = header.get(key)
    if value is not None and not _is_number(value):
        raise Rejected("field", f"{key} is {_shown(value)}, not a number")
    return None if value is None else float(value)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _all(values: object, holds: Any) -> bool:
    return isinstance(values, list) and all(map(holds, values))


def _shown(value: object) -> str:
    if value is None:
        return "absent"
    return repr(value)[:40] if isinstance(value, int | float | str) else f"a {type(value).__name__}"
