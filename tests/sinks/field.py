"""Made-up legs over a field, on which things stand at known places. Places are (north, east) in pixels of 2 m."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from sinks.folder.reader import RunFolder
from sinks.output import Output
from stream.records import GROUND_KNOTS, Flight, Place, ScoredLine
from tests.results import FLIGHT, alert, deliver
from tests.sinks.survey import EARTH

LINES, SAMPLES, PIXEL_M = 200, 40, 2.0
DAY_NS = 86_400 * 10**9
ORIGIN = (-119.5, -44.1)


def degrees(north, east, origin=ORIGIN):
    north, east = np.broadcast_arrays(np.array(north, float), np.array(east, float))
    start = np.full(north.shape, origin[0]), np.full(north.shape, origin[1])
    azimuths = np.degrees(np.arctan2(east, north))
    return np.stack(EARTH.fwd(*start, azimuths, PIXEL_M * np.hypot(north, east))[:2], axis=-1)


@dataclass(frozen=True)
class Leg:
    """Its swath reaches east from `west`. It alerts on `sees`, a place or a place with changes to its alert.

    `scores` gives other scores to the 5 x 5 pixels around some places. The threshold is 100, and the ground scores 1.
    """

    west: int
    sees: tuple = ()
    southward: bool = False
    scores: dict = field(default_factory=dict)
    degraded: bool = False
    origin: tuple = ORIGIN

    def pixel(self, north, east):
        line, sample = round(north), round(east) - self.west
        return (LINES - 1 - line, SAMPLES - 1 - sample) if self.southward else (line, sample)

    def lines(self, first_line, first_id, time_ns):
        ground = degrees(np.arange(LINES)[:, None], self.west + np.linspace(0, SAMPLES - 1, GROUND_KNOTS), self.origin)
        ground = ground[::-1, ::-1] if self.southward else ground
        scores, alerts = np.ones((LINES, SAMPLES), np.float32), [[] for _ in range(LINES)]
        for place, score in self.scores.items():
            line, sample = self.pixel(*place)
            scores[line - 2 : line + 3, sample - 2 : sample + 3] = score
        in_order = sorted(self.sees, key=lambda seen: self.pixel(*seen[:2]))
        for alert_id, (north, east, *changes) in enumerate(in_order, first_id):
            line, sample = self.pixel(north, east)
            scores[line, sample] = 500
            number, place = first_line + line, Place(*degrees(north, east, self.origin), 1.2, 3 * PIXEL_M)
            bounds = {"first_line": number - 1, "last_line": number + 1, "first_sample": sample - 1}
            fields = bounds | {"last_sample": sample + 1, "sample": sample, "place": place, "time_ns": time_ns}
            alerts[line].append(dataclasses.replace(alert(alert_id, number), **fields | dict(*changes)))
        about = {"degraded": self.degraded, "lock": "locked", "time_ns": time_ns}
        return [
            ScoredLine(first_line + row, scores[row], 100.0, alerts[row], ground=ground[row], **about)
            for row in range(LINES)
        ]


def fly(output, *legs, first_id=0, day=0, ends=True):
    """One flight of all the legs. Returns the next alert's id."""
    output.open_flight(Flight("field", SAMPLES, 3, FLIGHT.wavelengths_nm), simulated=True)
    for index, leg in enumerate(legs):
        deliver(output, leg.lines(index * LINES, first_id, (20_000 + day) * DAY_NS))
        first_id += len(leg.sees)
    if ends:
        output.close_flight("end")
    return first_id


def settings_for(site, reference=None):
    return {"inputs": {"site": [str(site)], "reference": [str(reference)] if reference else []}} if site else {}


def visit(folder, *legs, site=None, reference=None, day=0):
    output = Output(folder, settings_for(site, reference))
    fly(output, *legs, day=day)
    output.close()
    return RunFolder(folder)
