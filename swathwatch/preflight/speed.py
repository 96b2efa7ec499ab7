"""Whether this computer keeps up with the camera, within the latency bound."""

import numpy as np

from sensors.link.governor import Governor
from sensors.link.settings import Timing
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.errors import SwathwatchError
from stream.records import LOOK_AHEAD_LINES, Flight, ScanLine
from stream.reference.raster import ArrayRaster
from swathwatch.bench.imagery import SYNTHETIC_LIGHT_CHANGE
from swathwatch.engines import Engines
from swathwatch.preflight.findings import Finding, ok, problem, untried, warning
from swathwatch.preflight.sample import FEWEST_LINES
from swathwatch.preflight.trial import Trial, fly

# With its sockets and files, the live processor takes up to this many times as long as the engine alone.
_LIVE_COST = 2.0
_STAND_IN_LINES = 96
_NARROWEST_STAND_IN = 32
_REMEDY = (
    "Lower the line rate, bin the camera's samples or bands, stop other programs, or use a faster computer. "
    "`swathwatch bench` measures the whole processor."
)


def check_speed(trial: Trial | None, engines: Engines, flight: Flight, timing: Timing) -> Finding:
    """Lines that are not found cost little, so without a good `trial` simulated ones of their size are timed."""
    on = "these lines"
    if not (trial and trial.is_found and len(trial.seconds) >= FEWEST_LINES):
        try:
            trial, on = _stand_in(engines, flight), "simulated lines of this size"
        except SwathwatchError as error:
            return untried(f"no simulated lines of this size could be timed: {error}")
    steady = np.array(trial.seconds[2 * LOOK_AHEAD_LINES :])
    # Some work comes once in many lines, so lines are timed in runs. The median run leaves out a chance hold-up.
    line_s = float(np.median([run.mean() for run in np.array_split(steady, len(steady) // LOOK_AHEAD_LINES)]))
    text, rate = f"the detector takes {1 / line_s:,.0f} lines/s, on {on}", flight.line_rate
    if rate is None:
        return untried(f"{text}, but the camera's rate is not known: give --rate")
    text += f", and the camera gives {rate:,.4g}" if rate < 1000 else f", and the camera gives {rate:,.0f}"
    if rate * line_s > 1:
        return problem(text, _REMEDY)
    governor = Governor(timing.max_latency_ms / 1000, engines.full_effort)
    governor.spent(line_s, 1)
    if timing.overload == "shed" and (reason := governor.impossible(rate)):
        cause, _, remedy = reason.rpartition(": ")
        return problem(cause, f"{remedy.capitalize()}.")
    if rate * line_s * _LIVE_COST > 1:
        return warning(f"{text}, which leaves little for receiving and storing them", _REMEDY)
    return ok(text)


def _stand_in(engines: Engines, flight: Flight) -> Trial:
    samples = max(flight.samples, _NARROWEST_STAND_IN)
    calm = Scenario(objects=1, departures=0, positions=False, light_change=SYNTHETIC_LIGHT_CHANGE)
    simulation = simulate(calm.model_copy(update={"lines": _STAND_IN_LINES, "samples": samples, "bands": flight.bands}))
    lines = (ScanLine(number, np.ascontiguousarray(values.T)) for number, values in enumerate(simulation.test))
    with Engines(ArrayRaster(simulation.reference, flight.wavelengths_nm), engines.settings) as others:
        return fly(others, Flight("", samples, flight.bands, flight.wavelengths_nm), lines)
