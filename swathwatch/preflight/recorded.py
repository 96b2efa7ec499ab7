"""Takes the check's lines from a recording."""

from pathlib import Path

import numpy as np

from sensors.recording import Recording
from stream.errors import SwathwatchError
from stream.records import ScanLine
from stream.reference.reference import Reference
from swathwatch.preflight.coverage import covered_shares
from swathwatch.preflight.sample import Sample, lines_wanted


def add_positions(recording: Recording, locations: Path | None, navigation: Path | None) -> str | None:
    """Return what is wrong with them, if anything: the rest of the check can go on without."""
    try:
        if locations:
            recording.use_locations(locations)
        if navigation:
            recording.use_navigation(navigation)
        next(recording.lines())
    except SwathwatchError as error:
        return str(error)
    return None


def sample_of(recording: Recording, reference: Reference, position_fault: str | None) -> Sample:
    recording.use_map_against(reference.info.grid)

    def taken(part: slice) -> list[ScanLine]:
        lines = list(recording.lines(positions=not position_fault, part=part))
        for line in lines:  # A line is a view, which would keep the whole block that was read.
            line.values = line.values.copy(order="K")
        return lines

    count = lines_wanted(taken(slice(1))[0].values.nbytes)
    step = -(-len(recording) // count)
    spread = taken(slice(None, None, step))
    # A recording often begins on the way to the site, so the stretch is taken where the reference covers it best.
    window = np.ones(-(-count // step))
    first = step * int(np.convolve(covered_shares(spread, reference), window, "valid").round(1).argmax())
    poses = [recording.pose(line.number) for line in spread]
    stretch, flight = taken(slice(first, first + count)), recording.flight
    return Sample(flight, spread, poses, stretch, position_fault, flight.line_rate, is_live=False)


def describe(recording: Recording) -> str:
    flight = recording.flight
    return f"{flight.name} has {len(recording):,} lines of {flight.samples} samples x {flight.bands} bands"
