"""The bound, on a clock that only the test moves. A stand-in engine makes each line cost a known time."""

import itertools
from collections import deque

import numpy as np
import pytest

from sensors.files.settings import Reading
from sensors.link.backlog import OVERHEAD_BYTES, Backlog
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from sensors.wire import End, Line, Start
from sinks.folder.reader import RunFolder
from stream.records import LOOK_AHEAD_LINES, Health
from swathwatch.live.payload import Payload
from swathwatch.live.processor import Processor
from swathwatch.live.vitals import Vitals
from tests.results import FLIGHT, live_output, scored

COST_S = {2: 0.004, 1: 0.003, 0: 0.002}
START_UP_S = 0.15
VALUES = np.zeros((FLIGHT.bands, FLIGHT.samples), np.uint16)


class PacedEngine:
    def __init__(self, world, first_alert_id):
        self.world, self.effort, self.next_alert_id, self.waiting = world, 2, first_alert_id, deque()

    @property
    def oldest_waiting_s(self):
        return self.waiting[0].received_s if self.waiting else None

    def push(self, line):
        if line.number in self.world.poisoned:
            raise ZeroDivisionError
        self.world.pass_time(START_UP_S if line.number == LOOK_AHEAD_LINES and self.world.starts_slowly else 0)
        self.waiting.append(line)
        due = sum(each.number + LOOK_AHEAD_LINES <= line.number for each in self.waiting)
        return self.score(due, self.effort < 2)

    def flush(self):
        return self.score(len(self.waiting), True)

    def finish(self):
        return self.score(len(self.waiting), False)

    def health(self):
        return Health("locked", 0, 0.1, 0, {})

    def score(self, count, degraded):
        lines = [self.waiting.popleft() for _ in range(count)]
        self.world.pass_time(count * COST_S[self.effort])
        self.world.scored += [(line.number, self.world.now_s - line.received_s, self.effort) for line in lines]
        return [scored(line.number, degraded=degraded) for line in lines]


class World(Backlog):
    """The clock, and a backlog into which scheduled messages fall as it moves."""

    def __init__(self, schedule, queue_lines, sheds, poisoned):
        super().__init__(queue_lines * (VALUES.nbytes + OVERHEAD_BYTES), sheds)
        self.now_s, self.schedule, self.poisoned, self.scored, self.problems = 0.0, deque(schedule), poisoned, [], {}

    def pass_time(self, seconds):
        self.now_s += seconds
        while self.schedule and self.schedule[0][0] <= self.now_s:
            self.put(self.schedule.popleft()[1])

    def take(self, timeout_s):
        if not len(self):
            self.pass_time(max(1e-6, min(timeout_s, self.schedule[0][0] - self.now_s)))
        return super().take(0)


def fly(folder, *stretches, queue_lines=100_000, line_rate=None, poisoned=(), starts_slowly=False, **timing):
    """Each stretch is (lines, lines a second)."""
    times = list(itertools.accumulate(1 / rate for count, rate in stretches for _ in range(count)))
    lines = [(at, Line("a", n, FLIGHT.samples, FLIGHT.bands, VALUES, received_s=at)) for n, at in enumerate(times)]
    schedule = [(0, Start("a", line_rate=line_rate)), *lines, (times[-1], End("a", len(times)))]
    timing = Timing(**timing)
    world = World(schedule, queue_lines, timing.overload == "shed", poisoned)
    world.starts_slowly = starts_slowly
    with live_output(folder) as (output, _):
        payload = Payload(Camera(), Reading(), None, output.ledger)
        processor = Processor(
            lambda _, id: PacedEngine(world, id), 2, world, output, payload, timing, lambda: world.now_s
        )
        for step in itertools.takewhile(lambda _: not processor.ended, itertools.count()):
            processor.step()
            for name in processor.vitals.status()["problems"] if step < 8 or step % 8 == 0 else ():
                world.problems.setdefault(name, world.now_s)
    run = RunFolder(folder)
    world.counts, world.losses = run.summary(), run.flight().losses()
    # What scoring costs is not known until the first lines have been scored.
    world.worst_s = max(latency_s for number, latency_s, _ in world.scored if number > LOOK_AHEAD_LINES)
    assert world.counts["lines_received"] == len(times) == world.counts["lines_scored"] + world.counts["lines_shed"]
    for cause in "shed", "degraded":
        ranges = [loss.last_line + 1 - loss.first_line for loss in world.losses if loss.cause == cause]
        assert sum(ranges) == world.counts[f"lines_{cause}"]
    return world


def test_just_under_the_sustainable_rate_nothing_is_given_up(tmp_path):
    world = fly(tmp_path, (1000, 245))
    assert (world.losses, world.problems) == ([], {})


@pytest.mark.parametrize("stretch", [(190, 1e6), (100, 20)], ids=["all at once", "slow"])
def test_a_flight_that_fits_in_the_bound_gives_nothing_up(tmp_path, stretch):
    world = fly(tmp_path, stretch)
    assert (world.losses, world.problems) == ([], {})
    assert 0.75 < world.worst_s < 0.9


def test_the_engines_start_up_does_not_degrade_a_slow_flight(tmp_path):
    world = fly(tmp_path, (100, 20), starts_slowly=True)
    assert world.losses == []
    assert max(latency_s for _, latency_s, _ in world.scored) < 1


def test_a_burst_too_long_for_the_bound_still_keeps_it(tmp_path):
    world = fly(tmp_path, (600, 1e6))
    assert world.counts["lines_shed"] > 0
    assert world.worst_s < 0.9


def test_mild_overload_is_met_by_cheaper_settings_alone(tmp_path):
    world = fly(tmp_path, (3000, 320))
    assert world.counts["lines_shed"] == 0 < world.counts["lines_degraded"]
    assert world.worst_s < 1


@pytest.mark.parametrize(("bound_ms", "queue_lines"), [(1000, 100_000), (1000, 180), (200, 100_000)])
def test_three_times_the_rate_steps_down_then_sheds_then_recovers_within_the_bound(tmp_path, bound_ms, queue_lines):
    world = fly(tmp_path, (4500, 750), (800, 200), max_latency_ms=bound_ms, queue_lines=queue_lines)
    assert world.worst_s <= 0.9 * bound_ms / 1000
    shed = [loss for loss in world.losses if loss.cause == "shed"]
    assert world.losses[0].cause == "degraded"
    assert "overload" in world.problems
    assert world.counts["lines_shed"] < 0.4 * 4500  # The cheapest settings can score two lines in three.
    assert world.counts["lines_shed"] / len(shed) > bound_ms / 10
    assert shed[-1].last_line < 4500 + 200 * bound_ms / 1000
    assert [effort for _, _, effort in world.scored[-100:]] == [2] * 100


def test_under_overload_even_a_bound_shorter_than_the_look_ahead_is_kept(tmp_path):
    world = fly(tmp_path, (2000, 750), (400, 200), max_latency_ms=50)
    assert world.worst_s <= 0.045
    assert "bound" in world.problems


def test_when_the_sensor_stalls_waiting_lines_are_scored_by_the_deadline(tmp_path):
    world = fly(tmp_path, (100, 100), (1, 0.25), (99, 100))
    assert [(loss.cause, loss.first_line, loss.last_line) for loss in world.losses] == [("degraded", 84, 99)]
    assert 0.7 < world.worst_s < 0.9
    assert "sensor" in world.problems


def test_waiting_gives_nothing_up_under_overload_or_a_stall(tmp_path):
    world = fly(tmp_path, (1500, 750), (1, 0.125), (50, 100), overload="wait")
    assert world.losses == []
    assert world.worst_s > 1


@pytest.mark.parametrize(("line_rate", "within_s"), [(10, 0.2), (None, 2)])
def test_an_impossible_bound_is_reported_at_once_and_still_kept(tmp_path, line_rate, within_s):
    world = fly(tmp_path, (50, 10), line_rate=line_rate)
    assert world.problems["bound"] < within_s
    assert world.worst_s < 1


def test_a_fault_in_the_engine_costs_a_few_lines_and_not_the_flight(tmp_path):
    world = fly(tmp_path, (300, 100), poisoned={100})
    assert (world.counts["engine_faults"], world.scored[-1][0]) == (1, 299)
    assert [(loss.cause, loss.first_line) for loss in world.losses] == [("shed", 84)]
    assert "engine" in world.problems


def test_a_detector_that_does_not_come_back_is_reported_as_stuck(tmp_path):
    world = World([], 1, True, ())
    with live_output(tmp_path) as (output, _):
        vitals = Vitals(output, world, 1000, lambda: world.now_s)
        world.pass_time(4)
        assert vitals.status()["problems"] == {}
        world.pass_time(2)
        assert list(vitals.status()["problems"]) == ["stuck"]
