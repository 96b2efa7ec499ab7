"""Gives scored lines and objects their place on the map, their pictures and their spectra."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stream.alerts.candidate import Candidate, cut_patch
from stream.alerts.direction import direction_of
from stream.alerts.explainer import SPECTRAL_SCORES, Explainer
from stream.alerts.grouping import MOST_PEAK_PIXELS, Blob
from stream.alerts.palette import palette_of
from stream.alerts.pictures import Pictures, colour_channels, colour_matrix, stretch_of
from stream.arrays import Doubles, Floats
from stream.clouds.mask import SkyAt
from stream.detectors.base import Detector
from stream.errors import SwathwatchError
from stream.intake.lines import HeldLine
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import MARGIN
from stream.pairing.pairer import Pairer
from stream.pairing.place_error import UNALIGNED
from stream.pairing.step import Step
from stream.records import GROUND_KNOTS, Alert, Evidence, Flight, Kind, Place
from stream.reference.local_map import TOLERANCE_DEGREES, LocalMap
from stream.reference.map_frame import distance_m
from stream.reference.reference import Reference
from stream.remainder.account import Account
from stream.spectra.bands import resampling_matrix, share_bands

# The peak is somewhere in its pixel, and the detections' centre is off the object's by this share of its size.
_PIXEL_ERROR, _CENTRE_ERROR = math.sqrt(1 / 6), 0.1
_MEASURED_EVERY = 32
_MARKING_PEAKS = "object", "medium"


@dataclass(frozen=True)
class Witness:
    """What is kept of a peak pixel, since its line leaves the rings long before a long object ends."""

    step: int
    time_ns: int
    spectrum: Floats
    components: Floats
    place: Doubles
    position: Doubles | None
    sample_step: Doubles
    error_samples: float
    peaks: dict[str, float]
    raised_by: str | None
    account: Account | None

    @property
    def spectral_account(self) -> Account | None:
        """The account, if the change is mainly one of the remainder."""
        return self.account if self.raised_by in SPECTRAL_SCORES else None


class Describer:
    def __init__(
        self,
        pairer: Pairer,
        detector: Detector,
        reference: Reference,
        flight: Flight,
        explainer: Explainer,
        directed: bool,
    ) -> None:
        self._pairer, self._reference, self._flight = pairer, reference, flight
        self._detector, self._explainer, self._directed = detector, explainer, directed
        self._step = pairer.step(0)
        spectra = pairer.spectra
        self._used = spectra.match.test.any(axis=0)
        self._band_gain = (
            spectra.gain @ spectra.match.test / np.where(self._used, spectra.match.test.sum(axis=0), np.nan)
        )
        self._to_flight_bands = None
        if not share_bands(reference.info, flight) and reference.info.wavelengths_nm and flight.wavelengths_nm:
            centres = np.array(reference.info.wavelengths_nm), np.array(flight.wavelengths_nm)
            self._to_flight_bands = resampling_matrix(*centres, reference.usable_bands)
        self._to_ground = LocalMap(self._positions_of, TOLERANCE_DEGREES)
        self._line_step, self._step_lines = np.zeros(2), 1
        self._earlier: tuple[int, Doubles] | None = None
        self.pixel_m: tuple[float, float] | None = None
        self._last_read: tuple[Witness, Floats] | None = None
        known = reference.info.wavelengths_nm, flight.wavelengths_nm
        centres_nm = next(
            (rows @ nm for rows, nm in zip((spectra.match.reference, spectra.match.test), known, strict=True) if nm),
            None,
        )
        self.pictures, self._palette = self._make_pictures(centres_nm), palette_of(spectra, centres_nm)

    def _make_pictures(self, centres: Doubles | None) -> Pictures:
        spectra, matrices = self._pairer.spectra, []
        channels = colour_channels(
            min(len(spectra.match.reference), len(spectra.match.test)), centres if spectra.match.common else None
        )
        stretch = stretch_of(spectra.reference_pixels[:, channels])
        for basis, gain in ((spectra.reference_basis, np.ones(3)), (spectra.test_basis, spectra.gain[channels])):
            matrices.append(colour_matrix(basis, channels, gain, stretch))
        return Pictures(self._flight.samples, *matrices)

    def add_picture(self) -> None:
        """Of the step that has just been paired."""
        index = self._pairer.paired_index
        self.pictures.add(index, self._pairer.ring[index], self._pairer.step(index).test)

    def enter(self, step: Step) -> None:
        """Make `step`, a live one that has just been scored, the one that the other methods look at."""
        assert step.line
        self._step, number = step, step.line.number
        age = number - self._earlier[0] if self._earlier else math.inf
        if step.places is not None and age >= self._step_lines:
            middle = step.places[:, self._flight.samples // 2]
            if self._earlier and np.isfinite(moved := (middle - self._earlier[1]) / age).all():
                self._line_step, self._step_lines = moved, 8
            self._earlier = number, middle
            if self.pixel_m is None or number % _MEASURED_EVERY < self._step_lines:
                self._measure_pixel(step.line, step.places)

    def _measure_pixel(self, line: HeldLine, places: Doubles) -> None:
        """At the middle of the swath. Without a map a pixel is taken to be square."""
        left, right = max(len(places[0]) // 2 - 4, 0), min(len(places[0]) // 2 + 4, len(places[0]) - 1)
        if self._reference.frame:
            ends = np.array([places[:, left], places[:, right], places[:, left] + self._line_step])
            first, beside, ahead = self._to_ground(ends).T.tolist()
        elif line.positions is not None:
            first, beside = line.positions[[left, right]].tolist()
            ahead = first
        else:
            return
        if (sample_m := distance_m(first, beside) / max(right - left, 1)) > 0:
            self.pixel_m = distance_m(first, ahead) or sample_m, sample_m

    def ground(self) -> Doubles | None:
        line, places = self._step.line, self._step.places
        if self._reference.frame and places is not None:
            return self._to_ground(at_knots(places)).T.copy()
        return None if line is None or line.positions is None else at_knots(line.positions.T.copy())

    def _positions_of(self, places: Doubles) -> Doubles:
        """(n, 2) places to (2, n) longitudes and latitudes."""
        assert self._reference.frame
        return self._reference.frame.to_positions(self._pairer.placement.in_raster(places.T)).T

    def witness(self, sample: int) -> Witness:
        line, step, places = self._step.line, self._step.index, self._step.places
        assert line
        assert places is not None
        left, right = max(sample - 4, 0), min(sample + 4, self._flight.samples - 1)
        span = places[:, right] - places[:, left]
        peaks = self._detector.scores_at(step, sample)
        raised_by = max(peaks, key=peaks.__getitem__, default=None)
        return Witness(
            step,
            line.time_ns,
            np.where(self._used, line.raw[:, sample], np.nan).astype(np.float32),
            self._pairer.ring[step][:, MARGIN + sample].copy(),
            places[:, sample].copy(),
            None if line.positions is None else line.positions[[sample, left, right]],
            np.where(np.isfinite(span), span, 0) / max(right - left, 1),
            (self._step.error if self._reference.frame else UNALIGNED).at(sample - self._flight.samples / 2),
            peaks,
            raised_by,
            self._explainer.account(step, sample, raised_by),
        )

    def candidate(self, blob: Blob, threshold: float) -> Candidate:
        seen, pairer = blob.witness, self._pairer
        patch = partial(cut_patch, pairer.ring, pairer.paired_index, seen.step, blob.peak[1])
        signature = partial(self._spike_signature, seen, blob.peak[1]) if self._explainer.tells_spikes else None
        sky = pairer.clouds.at(seen.step, blob.peak[1]) if pairer.clouds else SkyAt()
        return Candidate(
            blob, threshold, seen.peaks, patch, self._palette, sky, signature, self.pixel_m, pairer.softening
        )

    def _spike_signature(self, seen: Witness, peak_sample: int, lines: int, samples: int) -> Doubles:
        """The peak stands in for a pixel whose line has gone."""
        step, sample = self._pairer.step(seen.step + lines), peak_sample + samples
        if (lines or samples) and step.index == seen.step + lines and step.line and step.places is not None:
            before, after = self._spectrum_at(step.places[:, sample]), step.line.raw[:, sample].astype(np.float32)
            return self._explainer.spike_signature(before, after)
        return self._explainer.spike_signature(self._before(seen), seen.spectrum)

    def describe(self, blob: Blob, last: Alert | None, alert_id: int, significance: float) -> Alert:
        seen: Witness = blob.witness
        same_peak = last is not None and (last.line, last.sample) == blob.peak
        lines, samples = self._measure(blob, seen)
        centre = seen.place + lines * self._line_step + samples * seen.sample_step
        row, column = self._pairer.placement.in_raster(centre).tolist()
        before = last.evidence.spectrum_before if same_peak and last and last.evidence else self._before(seen)
        kind = self._kind(blob, seen) or (last.kind if last else "change")
        material = self._explainer.material(
            *((before, seen.spectrum) if kind == "departure" else (seen.spectrum, before)), seen.account
        )
        return Alert(
            id=alert_id,
            revision=last.revision + 1 if last else 0,
            flight=self._flight.name,
            line=blob.peak[0],
            sample=blob.peak[1],
            pixels=blob.pixels,
            score=blob.score,
            significance=significance,
            kind=kind,
            first_line=blob.first_line,
            last_line=blob.last_line,
            first_sample=blob.first_sample,
            last_sample=blob.last_sample,
            reference_row=row,
            reference_column=column,
            time_ns=seen.time_ns,
            received_s=blob.received_s,
            place=self._place(blob, seen, centre),
            evidence=self._evidence(blob, seen, before, last),
            material=material and material[0],
            material_score=material and material[1],
            raised_by=seen.raised_by,
            changed_bands=self._explainer.changed_bands(before, seen.spectrum, seen.spectral_account),
        )

    def _measure(self, blob: Blob, seen: Witness) -> tuple[float, float]:
        """Lines and samples from its peak to its centre. If only a peak of it was marked, its box is widened too."""
        is_peak_alone = seen.raised_by in _MARKING_PEAKS and blob.pixels <= MOST_PEAK_PIXELS
        ring, newest = self._pairer.ring, self._pairer.paired_index
        if is_peak_alone and (extent := cut_patch(ring, newest, seen.step, blob.peak[1]).extent()).is_whole:
            blob.reach(*extent[:4])
            return (extent.top + extent.bottom) / 2, (extent.left + extent.right) / 2
        return blob.centre[0] - blob.peak[0], blob.centre[1] - blob.peak[1]

    def _kind(self, blob: Blob, seen: Witness) -> Kind | None:
        if not self._directed:
            return None
        if seen.spectral_account:
            return "arrival" if seen.spectral_account.is_arrival else "departure"
        to_step, scored = seen.step - blob.peak[0], self._pairer.paired_index - self._detector.look_ahead
        steps = range(blob.first_line + to_step, min(blob.last_line + to_step, scored) + 1)
        samples = range(blob.first_sample, blob.last_sample + 1)
        return direction_of(self._pairer.ring, self._pairer.paired_index, steps, samples, seen.components)

    def _evidence(self, blob: Blob, seen: Witness, before: Floats, last: Alert | None) -> Evidence | None:
        if pictures := self.pictures.around(seen.step, blob.peak[1]):
            origin = (pictures[2] + blob.peak[0] - seen.step, pictures[3])
            evidence = Evidence(pictures[0], pictures[1], origin, before, seen.spectrum)
            return self._explainer.with_views(evidence, seen.spectral_account, pictures[2])
        if last is None or last.evidence is None:
            return None
        return replace(last.evidence, spectrum_before=before, spectrum_after=seen.spectrum)

    def _before(self, seen: Witness) -> Floats:
        """Verifying and describing both ask for it, and it is read from the reference once."""
        if self._last_read is None or self._last_read[0] is not seen:
            self._last_read = seen, self._spectrum_at(seen.place)
        return self._last_read[1]

    def _spectrum_at(self, place: Doubles) -> Floats:
        info = self._reference.info
        row, column = self._pairer.placement.in_raster(place).tolist()
        row, column = min(max(round(row), 0), info.lines - 1), min(max(round(column), 0), info.samples - 1)
        try:
            values = self._reference.raster.read(slice(row, row + 1), slice(column, column + 1))[0, :, 0].astype(
                np.float32
            )
        except (OSError, SwathwatchError):
            values = np.full(info.bands, np.nan, np.float32)
        present = self._reference.usable_bands & np.isfinite(values) & (values != (info.no_data or np.nan))
        if self._to_flight_bands is not None:
            values = (self._to_flight_bands @ np.where(present, values, 0)).astype(np.float32)
            present = self._to_flight_bands.any(axis=1)
        gain = self._band_gain if self._pairer.spectra.match.common else 1
        return np.where(present, values * gain, np.nan).astype(np.float32)

    def _place(self, blob: Blob, seen: Witness, middle: Doubles) -> Place | None:
        frame = self._reference.frame
        if frame:
            ends = np.array([middle, middle + seen.sample_step, middle + self._line_step])
            centre, beside, ahead = self._to_ground(ends).T.tolist()
            sample_m, line_m = distance_m(centre, beside), distance_m(centre, ahead)
        elif seen.position is not None:
            centre, left, right = seen.position.tolist()
            sample_m = line_m = distance_m(left, right) / min(8, max(self._flight.samples - 1, 1))
        else:
            return None
        lines, samples = blob.last_line - blob.first_line + 1, blob.last_sample - blob.first_sample + 1
        error = math.hypot(
            seen.error_samples, self._pairer.misregistration.rms_pixels, _CENTRE_ERROR * max(lines, samples)
        )
        place = *centre, sample_m * math.hypot(error, _PIXEL_ERROR), max(lines * line_m, samples * sample_m)
        return Place(*place) if all(map(math.isfinite, place)) else None


def at_knots(rows: Doubles) -> Doubles:
    """(2, samples) interpolated at evenly spaced samples, as (GROUND_KNOTS, 2)."""
    out = np.empty((GROUND_KNOTS, 2))
    _interpolate_knots(rows, out)
    return out


@brief_kernel
def _interpolate_knots(rows: Doubles, out: Doubles) -> None:
    last = rows.shape[1] - 1
    for knot in range(GROUND_KNOTS):
        sample = knot * last / (GROUND_KNOTS - 1)
        below = int(sample)
        for axis in range(2):
            out[knot, axis] = rows[axis, below] + (rows[axis, min(below + 1, last)] - rows[axis, below]) * (
                sample - below
            )
