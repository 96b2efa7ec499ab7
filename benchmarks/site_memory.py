"""What joining sightings costs, with no site and with sites of 100 and 100,000 known objects. The lines are made up.

    python benchmarks/site_memory.py

It gives the processor time of the thread that publishes alerts. The detector's thread only adds each line to a list.
"""

import contextlib
import sqlite3
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from sinks.messages import FlightLabel, alert_message
from sinks.objects.lookout import BLOCK_LINES, Lookout
from sinks.objects.site.memory import SiteMemory
from sinks.objects.tracker import Tracker
from stream.records import GROUND_KNOTS, Alert, Flight, Place, ScoredLine

SAMPLES, LINES, ALERTS = 1234, 40 * BLOCK_LINES, 500
PIXEL_DEGREES, PIXEL_M = 1e-5, 1.1
SPACING_PIXELS = 200


def filled_site(folder: Path, objects: int) -> SiteMemory:
    """Both sites have the same objects under the flight. The rest of a large one lies beside it."""
    site = SiteMemory(folder, "run", folder, "", live=True)
    places = [divmod(number, 10) for number in range(objects)]
    rows = [(10**6 + n, *(PIXEL_DEGREES * SPACING_PIXELS * np.add(place, 0.5))) for n, place in enumerate(places)]
    with contextlib.closing(sqlite3.connect(folder / "site.db")) as database, database:
        database.executemany("INSERT INTO objects VALUES (?, ?, ?, 1, 2, 1.1, 'present', 'arrival', '')", rows)
        database.execute("INSERT INTO places SELECT object, lon, lon, lat, lat FROM objects")
    return site


def measure(folder: Path, objects: int | None) -> tuple[float, float]:
    """The median for an alert and the mean for a line, in microseconds."""
    tracker = Tracker(Lookout(folder, None), None if objects is None else filled_site(folder, objects))
    across, scores = np.linspace(0, SAMPLES - 1, GROUND_KNOTS), np.ones(SAMPLES, np.float32)
    grounds = (PIXEL_DEGREES * np.stack([across, np.full(GROUND_KNOTS, number)], axis=1) for number in range(LINES))
    lines = [ScoredLine(number, scores, 100.0, lock="locked", ground=ground) for number, ground in enumerate(grounds)]
    began_s = time.thread_time()
    for first in range(0, LINES, BLOCK_LINES):
        tracker.look(lines[first : first + BLOCK_LINES], is_last=False)
    line_s, alerts_s = (time.thread_time() - began_s) / LINES, []
    label = FlightLabel("run", 0, Flight("flight", SAMPLES, 3), simulated=True)
    for number in range(ALERTS):
        line, sample = 10 * number, 97 * number % SAMPLES
        place = Place(PIXEL_DEGREES * sample, PIXEL_DEGREES * line, 1.0, 3 * PIXEL_M)
        bounds = (line - 1, line + 1, sample - 1, sample + 1)
        alert = Alert(number, 0, "flight", line, sample, 9, 200.0, 8.0, "arrival", *bounds, 0, 0, 0, 0, place)
        message, began_s = alert_message(label, alert, number, 0.0), time.thread_time()
        tracker.identify([message])
        alerts_s.append(time.thread_time() - began_s)
    if tracker.site:
        tracker.site.close()
    return 1e6 * statistics.median(alerts_s), 1e6 * line_s


if __name__ == "__main__":
    print("| Known objects | For an alert | For a line |\n|---|---|---|")
    for known in (None, 100, 100_000):
        with tempfile.TemporaryDirectory() as scratch:
            alert_us, line_us = measure(Path(scratch), known)
        print(f"| {'No site' if known is None else f'{known:,}'} | {alert_us:.0f} µs | {line_us:.0f} µs |")
