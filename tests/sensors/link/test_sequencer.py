from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.link.sequencer import Course, Sequencer
from sensors.wire import End, Line, Start
from stream.errors import SwathwatchError
from stream.records import Flight


class Log:
    """Checks the order of the calls, and keeps each stretch of flight as [course, lines, missing, ending]."""

    def __init__(self):
        self.flights, self.discarded, self.empty, self.flying = [], Counter(), [], False

    def check(self, flight):
        if flight.bands == 99:
            raise SwathwatchError("the reference has other bands")

    def open(self, course, resumed):
        assert not self.flying
        self.flying, self.due, self.resumed = True, course.expected, resumed
        self.flights.append([course, [], [], None])

    def line(self, line):
        assert self.flying
        assert line.number == self.due
        self.due += 1
        self.flights[-1][1].append(line.number)

    def missing(self, first, last):
        assert self.flying
        assert self.due == first <= last
        self.due = last + 1
        self.flights[-1][2].append((first, last))

    def close(self, ending):
        assert self.flying
        self.flying, self.flights[-1][3] = False, ending

    def surplus(self, kind):
        self.discarded[kind] += 1

    def reject(self, rejection):
        self.discarded[rejection.cause] += 1

    def ended_empty(self, refusal):
        self.empty.append(refusal)

    @property
    def outline(self):
        return [(len(lines), missing, ending) for _, lines, missing, ending in self.flights]


def line(number, flight="a", bands=3, at=0.0):
    return Line(flight, number, 4, bands, None, received_s=at)


def run(*messages, unfinished=None):
    log = Log()
    log.sequencer = Sequencer(log, hold_s=0.25, silence_s=10, unfinished=unfinished)
    for message in messages:
        log.sequencer.take(line(message) if isinstance(message, int) else message)
    return log


def test_gaps_at_the_start_in_the_middle_and_at_the_end_are_missing():
    log = run(*range(2, 20), *range(23, 40), End("a", 42))
    assert log.outline == [(35, [(0, 1), (20, 22), (40, 41)], "end")]


def test_slightly_late_lines_take_their_place_and_later_ones_are_counted():
    log = run(1, 0, *range(3, 11), 2, *range(11, 30), *range(31, 40), 30, End("a", 40))
    assert (log.outline, log.discarded) == ([(39, [(30, 30)], "end")], {"late": 1})


def test_duplicates_are_counted_whether_early_recent_or_old():
    log = run(0, 0, 2, 2, *range(1, 400), 399, 380, 5, 400, 400, End("a", 401), 400)
    log.sequencer.stop()
    assert (log.outline, log.discarded) == ([(401, [], "end")], {"duplicate": 8})


@pytest.mark.parametrize(
    ("stranger", "cause"),
    [
        (line(10**9), "line_jump"),
        (line(5000), "line_jump"),
        (line(20, bands=4), "geometry"),
        (line(0, "b"), "other_flight"),
        (End("b", 20), "other_flight"),
        (End("a", 10**9), "line_jump"),
    ],
)
def test_one_strange_message_changes_nothing(stranger, cause):
    log = run(*range(20), stranger, *range(20, 40), End("a", 40))
    assert (log.outline, log.discarded) == ([(40, [], "end")], {cause: 1})


def test_an_absurd_first_line_does_not_open_the_flight():
    log = run(10**12, *range(10), End("a", 10))
    assert (log.outline, log.discarded) == ([(10, [], "end")], {"line_jump": 1})


@pytest.mark.parametrize("length", [12, 50, 500])
def test_restarted_numbering_is_a_new_flight_that_loses_no_line(length):
    log = run(*range(length), *range(30), End("a", 30))
    assert (log.outline, log.discarded) == ([(length, [], "superseded"), (30, [], "end")], {})


@pytest.mark.parametrize("name", ["a", "b"])
@pytest.mark.parametrize("announced", [True, False])
def test_even_a_very_short_new_flight_closes_the_old(name, announced):
    log = run(*range(30), *[Start(name)] * announced, line(0, name), line(1, name), End(name, 2))
    assert (log.outline, log.discarded) == ([(30, [], "superseded"), (2, [], "end")], {})


def test_a_repeated_start_does_not_split_a_flight():
    log = run(Start("a", (1.0, 2.0, 3.0), 50.0), *range(20), Start("a"), *range(20, 40), 0, End("a", 40))
    assert (log.outline, log.discarded) == ([(40, [], "end")], {"duplicate": 1})
    assert log.flights[0][0].flight == Flight("a", 4, 3, (1.0, 2.0, 3.0), 50.0)


def test_wavelengths_for_other_bands_cost_only_the_wavelengths():
    log = run(Start("a", (1.0, 2.0)), 0, End("a", 1))
    assert (log.flights[0][0].flight.wavelengths_nm, log.discarded) == (None, {"geometry": 1})


def test_joining_in_mid_flight_counts_from_zero_unless_the_counter_is_huge():
    assert run(*range(700_000, 700_020), End("a", 700_020)).outline == [(20, [(0, 699_999)], "end")]
    log = run(*range(2**32, 2**32 + 20), End("a", 2**32 + 20))
    assert (log.outline, log.flights[0][0].origin) == ([(20, [], "end")], 2**32)


def test_time_releases_held_lines_and_then_closes_a_silent_flight_which_can_go_on():
    log = run(0, line(2, at=1.0))
    log.sequencer.idle(1.2)
    assert log.outline == [(1, [], None)]
    log.sequencer.idle(1.3)
    assert log.outline == [(2, [(1, 1)], None)]
    log.sequencer.idle(11.1)
    for message in line(3, at=30), End("a", 4):
        log.sequencer.take(message)
    assert (log.outline, log.resumed) == ([(2, [(1, 1)], "silence"), (1, [], "end")], True)


def test_a_restarted_processor_goes_on_with_the_flight_or_begins_another():
    log = run(60, 61, End("a", 62), unfinished=Course(Flight("a", 4, 3), False, 0, 50))
    assert (log.outline, log.resumed) == ([(2, [(50, 59)], "end")], True)
    log = run(0, 1, End("a", 2), unfinished=Course(Flight("a", 4, 3), False, 0, 50))
    assert (log.outline, log.resumed) == ([(2, [], "end")], False)


def test_a_flight_that_cannot_be_scored_is_refused_with_the_reason():
    log = run(line(0, bands=99), line(1, bands=99), End("a", 2))
    assert (log.outline, log.discarded, log.empty) == ([], {"reference": 2}, ["the reference has other bands"])
    assert run(line(0, bands=99), 0, 1, End("a", 2)).outline == [(2, [], "end")]


numbers = st.integers(0, 40) | st.sampled_from([300, 5000, 10**6, 10**12])
names = st.sampled_from("aab")
bursts = st.builds(
    lambda first, count, name, bands: [line(first + step, name, bands) for step in range(count)],
    *(numbers, st.integers(1, 12), names, st.sampled_from([3, 3, 3, 4, 99])),
)


@given(st.lists(bursts | st.builds(lambda name: [Start(name)], names), max_size=25))
def test_every_line_is_delivered_in_order_or_counted_exactly_once(groups):
    messages = [message for group in groups for message in group]
    log = run(*messages)
    log.sequencer.stop()
    delivered = sum(len(lines) for _, lines, _, _ in log.flights)
    assert delivered + log.discarded.total() == sum(isinstance(message, Line) for message in messages)
    assert not log.flying


@given(st.lists(bursts | st.builds(lambda *parts: [End(*parts)], names, numbers), max_size=25))
def test_whatever_came_before_an_announced_flight_is_taken_whole(groups):
    good = [Start("c"), *(line(number, "c") for number in range(20)), End("c", 20)]
    assert run(*(message for group in groups for message in group), *good).outline[-1] == (20, [], "end")
