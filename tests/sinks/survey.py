"""A made-up flight whose every pixel has a known place, worked out on the ellipsoid and not in any projection."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from sinks.folder.reader import RunFolder
from sinks.messages import FlightLabel, alert_message
from sinks.output import Output
from stream.records import GROUND_KNOTS, Flight, Place, Preview, ScoredLine
from tests.results import FLIGHT, alert, deliver

EARTH = Geod(ellps="WGS84")
AWKWARD = "=1+1 <img src=x onerror=\"document.title='run'\"> & ]]> é/#\x00\x1b\n"
SHOWN = AWKWARD.replace("\x00", "\ufffd").replace("\x1b", "\ufffd")
TEST_RGB, REFERENCE_RGB = (40, 160, 60), (150, 90, 40)


@dataclass(frozen=True)
class Survey:
    """Scores are 1, but 500 at each of `peaks` (line, sample), which are alerts of rising significance."""

    lines: int = 300
    samples: int = 40
    peaks: tuple = ((20, 5), (128, 33), (250, 20))
    missing: range = range(0)
    unscored: tuple = (range(0), range(0))
    start: tuple = (-89.5, 44.1)
    heading_deg: float = 30.0
    pixel_m: float = 2.0
    located: bool = True
    name: str = "north"
    material: str | None = None

    def place(self, line, sample):
        line, sample = np.broadcast_arrays(np.array(line, float), np.array(sample, float))
        same = np.ones_like(line)
        lon, lat, back = EARTH.fwd(
            self.start[0] * same, self.start[1] * same, self.heading_deg * same, line * self.pixel_m
        )
        return np.stack(EARTH.fwd(lon, lat, back - 90, (sample - self.samples / 2) * self.pixel_m)[:2], axis=-1)

    def alert(self, index, **changes):
        line, sample = self.peaks[index % len(self.peaks)]
        place = Place(*self.place(line, sample), 1.5, 3.0) if self.located else None
        fields = {"line": line, "sample": sample, "first_sample": sample, "last_sample": sample, "place": place}
        fields |= {"significance": 6.0 + index, "kind": ("arrival", "departure", "change")[index % 3]}
        fields |= {"material": self.material, "material_score": self.material and 0.9, "time_ns": 1_700_000_000 * 10**9}
        return dataclasses.replace(alert(index, line), **fields | changes)

    def message(self, index, run="run", simulated=True, **changes):
        return alert_message(FlightLabel(run, 0, self.flight, simulated), self.alert(index, **changes), index, 5.0)

    @property
    def flight(self):
        return Flight(self.name, self.samples, 3, FLIGHT.wavelengths_nm)

    def fly(self, output, numbers):
        knots = np.linspace(0, self.samples - 1, GROUND_KNOTS)
        preview = Preview(1, *(np.full((self.samples, 3), rgb, np.uint8) for rgb in (TEST_RGB, REFERENCE_RGB)))
        for number in numbers:
            if number in self.missing:
                output.missing(number, number)
                continue
            scores = np.ones(self.samples, np.float32)
            own = [index for index, (line, _) in enumerate(self.peaks) if line == number]
            scores[[self.peaks[index][1] for index in own]] = 500
            if number in self.unscored[0]:
                scores[self.unscored[1]] = np.nan
            ground = self.place(number, knots) if self.located else None
            alerts = [self.alert(index) for index in own]
            deliver(output, [ScoredLine(number, scores, 100.0, alerts, lock="locked", ground=ground, preview=preview)])
        output.announce_losses()

    def fly_whole(self, output):
        output.open_flight(self.flight, simulated=True)
        self.fly(output, range(self.lines))
        output.close_flight("end")


def stored(folder, *surveys, settings=None):
    output = Output(folder, settings or {})
    for survey in surveys:
        survey.fly_whole(output)
    output.close()
    return RunFolder(folder)


def flooded(folder, alerts):
    """A run of that many alerts, of which the last is the most significant."""
    survey, output = Survey(peaks=tuple((line, 7 * line % 40) for line in range(300))), Output(folder, {})
    output.open_flight(survey.flight, simulated=True)
    dataclasses.replace(survey, peaks=()).fly(output, range(300))
    plain = [survey.alert(index, evidence=None) for index in range(300)]
    flood = [dataclasses.replace(plain[index % 300], id=index, significance=6 + index / 100) for index in range(alerts)]
    flood[-100:] = [dataclasses.replace(each, evidence=alert(0).evidence) for each in flood[-100:]]
    deliver(output, [ScoredLine(300, np.ones(40, np.float32), 100.0, flood)])
    output.close_flight("end")
    output.close()
    return RunFolder(folder)
