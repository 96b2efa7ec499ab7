"""The feed's messages. Every value is the same in msgpack and in JSON: no bytes, no NaN, no tuples."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sinks.png import encode_png
from stream.arrays import Array
from stream.records import Alert, Evidence, Flight

FEED_VERSION = 1
TOPICS = ("alert", "status", "start", "end", "loss", "preview")
CATCH_UP_TOPIC = "catchup"
SPECTRUM_DIGITS = 6
COMPACT_STATUS = (
    *("v", "run", "flight", "flight_number", "simulated", "source", "state", "problems", "time_ns", "next_seq"),
    *("line", "lock", "alerts", "lines_missing", "lines_shed", "searched_share"),
)

Message = dict[str, Any]
LossCause = Literal["missing", "shed", "degraded", "not_covered"]
EndReason = Literal["end", "superseded", "silence", "stopped"]


@dataclass(frozen=True)
class FlightLabel:
    """Which flight of which run a message is about. `simulated` covers replays too."""

    run: str
    number: int
    flight: Flight
    simulated: bool

    def message(self, **fields: Any) -> Message:
        return {
            "v": FEED_VERSION,
            "run": self.run,
            "flight": self.flight.name,
            "flight_number": self.number,
            "simulated": self.simulated,
            "source": source_of(self.flight, self.simulated),
            **fields,
        }


@dataclass(frozen=True)
class Loss:
    """Lines `first_line` to `last_line`, inclusive, that were not scored in full."""

    cause: LossCause
    first_line: int
    last_line: int


def source_of(flight: Flight, simulated: bool) -> str | None:
    """`sensor`, `replay` or `simulation`. None if it is one of the last two, and nothing said which."""
    return flight.source if simulated else "sensor"


def alert_message(label: FlightLabel, alert: Alert, seq: int, latency_ms: float) -> Message:
    place = alert.place
    return label.message(
        seq=seq,
        id=int(alert.id),
        revision=int(alert.revision),
        kind=alert.kind,
        line=int(alert.line),
        sample=int(alert.sample),
        pixels=int(alert.pixels),
        score=finite(alert.score),
        significance=finite(alert.significance),
        latency_ms=latency_ms,
        time_ns=int(alert.time_ns),
        lon=finite(place.lon) if place else None,
        lat=finite(place.lat) if place else None,
        error_m=finite(place.error_m) if place else None,
        size_m=finite(place.size_m) if place else None,
        first_line=int(alert.first_line),
        last_line=int(alert.last_line),
        first_sample=int(alert.first_sample),
        last_sample=int(alert.last_sample),
        reference_row=finite(alert.reference_row),
        reference_column=finite(alert.reference_column),
        material=alert.material,
        material_score=finite(alert.material_score),
        raised_by=alert.raised_by,
        changed_bands=[[int(first), int(last)] for first, last in alert.changed_bands],
        changed_nm=_in_nanometres(alert.changed_bands, label.flight),
        evidence=_evidence(alert.evidence, label.flight) if alert.evidence else None,
    )


def start_message(label: FlightLabel, first_line: int) -> Message:
    flight = label.flight
    return label.message(
        first_line=first_line,
        samples=flight.samples,
        bands=flight.bands,
        wavelengths_nm=_wavelengths(flight),
        line_rate=flight.line_rate,
    )


def end_message(label: FlightLabel, reason: EndReason, lines: int, counts: dict[str, Any]) -> Message:
    return label.message(reason=reason, lines=lines, **counts)


def loss_message(label: FlightLabel, loss: Loss) -> Message:
    return label.message(cause=loss.cause, first_line=loss.first_line, last_line=loss.last_line)


def without_evidence(alert: Message) -> Message:
    return alert | {"evidence": None}


def compact_status(status: Message) -> Message:
    return {key: status[key] for key in COMPACT_STATUS if key in status}


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def rounded_list(values: Array, decimals: int) -> Any:
    """Nested lists of short decimals, with None for what is not finite."""
    rounded = np.round(values.astype(np.float64), decimals)
    if np.isfinite(rounded).all():
        return rounded.tolist()
    listed = rounded.astype(object)
    listed[~np.isfinite(rounded)] = None
    return listed.tolist()


def _evidence(evidence: Evidence, flight: Flight) -> Message:
    spectra = evidence.spectrum_before, evidence.spectrum_after
    largest = max(float(np.abs(each).max(initial=0, where=np.isfinite(each))) for each in spectra) or 1.0
    before, after = (rounded_list(each, SPECTRUM_DIGITS - math.ceil(math.log10(largest))) for each in spectra)
    return {
        "before_png": encode_png(evidence.before),
        "after_png": encode_png(evidence.after),
        "bands_before_png": None if evidence.bands_before is None else encode_png(evidence.bands_before),
        "bands_after_png": None if evidence.bands_after is None else encode_png(evidence.bands_after),
        "first_line": int(evidence.picture_origin[0]),
        "first_sample": int(evidence.picture_origin[1]),
        "spectrum_before": before,
        "spectrum_after": after,
        "wavelengths_nm": _wavelengths(flight),
    }


def _in_nanometres(ranges: tuple[tuple[int, int], ...], flight: Flight) -> list[list[float]] | None:
    centres = flight.wavelengths_nm
    return None if centres is None else [sorted(round(float(centres[band]), 1) for band in ends) for ends in ranges]


def _wavelengths(flight: Flight) -> list[float] | None:
    return None if flight.wavelengths_nm is None else list(flight.wavelengths_nm)
