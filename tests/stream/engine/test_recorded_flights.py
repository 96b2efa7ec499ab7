"""Seeded flights whose scores and alerts are on record, so that no change to the engine moves them unnoticed.

    python -m tests.stream.engine.test_recorded_flights record     after a change that is meant to move them
    python -m tests.stream.engine.test_recorded_flights compare    bit for bit, on the machine that recorded them

The test itself leaves room for another processor's rounding.
"""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from tests.stream.engine.test_cold_start import pair_off_by
from tests.stream.engine.test_geometry import simulated
from tests.stream.flights import Flown, countryside, engine_for, fly, passes, scan_lines

RECORD = Path(__file__).with_name("recorded_flights.json")
OBJECTS = [(30, 20), (60, 70), (95, 45)]
STRETCH_LINES = 20


def narrow(**given):
    return fly(*passes(arrivals=OBJECTS[:2], departures=OBJECTS[2:]), **given)


def lost_lock():
    reference, test = passes(countryside(320, 128), [(40, 40), (280, 70)])
    return fly(reference, np.concatenate([test[:90, :110], test[:90, :110][::-1, ::-1], test[180:, 14:124]]))


def lost_band():
    reference, test = passes(arrivals=OBJECTS)
    test[50:, :, 3] = np.nan
    return fly(reference, test)


def whole_statistics():
    reference, test = passes(arrivals=OBJECTS)
    engine = engine_for(reference, test.shape, statistics="whole")
    engine.survey(scan_lines(test))
    return Flown(engine, [scored for line in scan_lines(test) for scored in engine.push(line)] + engine.finish())


def on_a_map():
    simulation = simulated()
    flight = {"wavelengths_nm": simulation.flight.wavelengths_nm}
    return fly(simulation.reference_raster(), simulation.test, positions=simulation.route.positions, flight=flight)


FLIGHTS = {
    "narrow": narrow,
    "wide": lambda: fly(*pair_off_by(5, 4)),
    "gaps": lambda: narrow(numbers=sorted(set(range(120)) - {20, 40, 41, 42, *range(68, 90)})),
    "a flush": lambda: narrow(before_line=lambda engine, number: number in (9, 55) and engine.flush()),
    "less effort": lambda: narrow(before_line=lambda engine, number: setattr(engine, "effort", (2 - number // 30) % 3)),
    "a lost lock": lost_lock,
    "a lost band": lost_band,
    "whole statistics": whole_statistics,
    "on a map": on_a_map,
    "a published method": lambda: narrow(detector="cc", lcra=1),
}


def account_of(flown):
    scores = np.nan_to_num(flown.scores)
    states = [(a.id, a.revision, a.line, a.sample, a.pixels, a.score, a.kind, a.place) for a in flown.states]
    exact = flown.scores.tobytes() + flown.thresholds.tobytes() + repr([states, [s.lock for s in flown.lines]]).encode()
    levels = [np.log1p(scores[i : i + STRETCH_LINES]).mean() for i in range(0, len(scores), STRETCH_LINES)]
    return {
        "bits": hashlib.sha256(exact).hexdigest()[:16],
        "levels": [round(float(level), 4) for level in levels],
        "alerts": [[round(a.reference_row, 2), round(a.reference_column, 2)] for a in flown.alerts],
    }


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_flight_gives_what_is_on_record(name):
    now, recorded = account_of(FLIGHTS[name]()), json.loads(RECORD.read_text())[name]
    np.testing.assert_allclose(now["levels"], recorded["levels"], rtol=0.02)
    np.testing.assert_allclose(now["alerts"], recorded["alerts"], atol=0.3)


if __name__ == "__main__":
    with threadpool_limits(1):
        accounts = {name: account_of(flight()) for name, flight in FLIGHTS.items()}
    if sys.argv[1] == "record":
        RECORD.write_text("{\n" + ",\n".join(f'"{n}": {json.dumps(a)}' for n, a in accounts.items()) + "\n}\n")
    moved = [name for name, old in json.loads(RECORD.read_text()).items() if old["bits"] != accounts[name]["bits"]]
    print(f"other bits: {', '.join(moved)}" if moved else "the same bits")
    sys.exit(bool(moved))
