"""Replays a recording through the engine in this process, losing nothing."""

import dataclasses
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from sensors.link.sequencer import origin_of
from sensors.recording import Recording
from sinks.messages import EndReason
from sinks.output import Output
from stream.records import ScanLine
from swathwatch.advice import advice_on
from swathwatch.engines import Engines

Watch = Callable[[Iterator[ScanLine], str], Iterable[ScanLine]]


def replay(
    recording: Recording, engines: Engines, out: Path, described: dict[str, Any], watch: Watch = lambda lines, _: lines
) -> dict[str, Any]:
    """Write a run folder, and return its counters. `watch` sees the lines of each pass, to show progress."""
    recording.use_map_against(engines.grid)
    engine = engines.new(recording.flight)
    next(recording.lines())  # Finds a fault in the input before there is a folder to leave behind.
    for _ in range(engines.surveys):
        engine.survey(watch(recording.lines(), "Learning"))
    output = Output(out, described)
    ending: EndReason = "stopped"
    expected = origin_of(recording.first_line, recording.flight.samples)
    output.open_flight(recording.flight, simulated=True, origin=expected)
    try:
        for line in watch(recording.lines(), "Scoring"):
            if line.number > expected:
                output.missing(expected, line.number - 1)
            expected = line.number + 1
            output.received(line.number)
            output.scored(engine.push(dataclasses.replace(line, received_s=time.monotonic())))
        output.scored(engine.finish())
        ending = "end"
        for advice in advice_on(engine.health().correction).values():
            logging.getLogger(__name__).warning(advice)
    finally:
        output.ledger.count("alerts_capped", engine.health().alerts_capped)
        output.ledger.drop_candidates(engine.health().candidates_dropped, {})
        output.close_flight(ending)
        output.close()
    return output.ledger.totals()
