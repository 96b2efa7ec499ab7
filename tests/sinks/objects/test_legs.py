"""One object for each thing on the ground, however many legs see it."""

import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from sinks.exports.formats import with_verdicts, written
from sinks.folder.reader import RunFolder
from sinks.objects import tracker
from sinks.objects.markers import RecentMarkers, markers
from sinks.output import Output
from stream.records import Place
from tests.results import live_output, wait_until
from tests.sinks.field import ORIGIN, Leg, degrees, fly, visit

# The two legs overlap from 20 to 39 pixels east.
TWIN, ALONE = (100, 30), (50, 5)


def two_legs(first, second, **changes):
    return Leg(0, first), Leg(20, second, southward=True, **changes)


def looks(run):
    return [(each["sightings"], each["looks"], each["misses"]) for each in markers(run.alerts())]


@pytest.mark.parametrize("origin", [ORIGIN, (179.99925, 60.0), (10.0, 89.5)], ids=["plain", "antimeridian", "polar"])
def test_two_legs_give_one_object_and_a_third_look_counts_against_it(tmp_path, origin):
    legs = Leg(0, (ALONE, TWIN)), Leg(20, ((101, 31),), southward=True), Leg(15)
    run = visit(tmp_path, *(Leg(leg.west, leg.sees, leg.southward, origin=origin) for leg in legs))
    assert [(alert["id"], alert["object"]) for alert in run.alerts()] == [(0, 0), (1, 1), (2, 1)]
    assert [alert["priority"] for alert in run.states()] == pytest.approx([7.5, 7.5, 10, 7.5])
    assert looks(run) == [([0], 1, 0), ([1, 2], 2, 1)]
    twin = list(markers(run.alerts()))[1]
    np.testing.assert_allclose([twin["lon"], twin["lat"]], degrees(100.5, 30.5, origin), rtol=0, atol=1e-6)


@pytest.mark.parametrize("north", [12, 95, 96, 100, 127, 128, 176, 190])
@pytest.mark.parametrize("order", [1, -1], ids=["seen first", "missed first"])
def test_a_leg_that_searched_and_saw_nothing_lowers_it_once(tmp_path, north, order):
    run = visit(tmp_path, *two_legs(((north, 30),), ())[::order])
    states = [(alert["id"], alert["revision"], alert["misses"], alert["priority"]) for alert in run.states()]
    assert states == [(0, 0, 0, 7.5), (0, 1, 1, 5.0)]
    assert next(run.alerts())["evidence"]
    assert run.summary()["alerts"] == 1


@pytest.mark.parametrize("order", [1, -1], ids=["seen first", "other first"])
@pytest.mark.parametrize(
    ("place", "changes"),
    [(TWIN, {"scores": {TWIN: np.nan}}), (TWIN, {"scores": {TWIN: 90}}), (TWIN, {"degraded": True}), ((100, 20), {})],
    ids=["not searched", "nearly an alert", "degraded", "at the swath's edge"],
)
def test_a_leg_that_cannot_tell_changes_nothing(tmp_path, place, changes, order):
    assert looks(visit(tmp_path, *two_legs((place,), (), **changes)[::order])) == [([0], 1, 0)]


def test_close_neighbours_stay_two_objects(tmp_path):
    pair = ((100, 28), (100, 31))
    assert looks(visit(tmp_path, *two_legs(pair, pair))) == [([0, 3], 2, 0), ([1, 2], 2, 0)]


def test_a_thing_beyond_the_places_errors_is_another_object(tmp_path):
    assert looks(visit(tmp_path, *two_legs((TWIN,), ((108, 30),)))) == [([0], 1, 1), ([1], 1, 1)]


def test_the_two_ends_of_a_long_thing_join_the_leg_that_saw_it_whole(tmp_path):
    whole = {"first_line": 92, "last_line": 107, "pixels": 80, "place": Place(*degrees(*TWIN), 3.0, 32.0)}
    assert looks(visit(tmp_path, *two_legs(((*TWIN, whole),), ((94, 30), (106, 30))))) == [([0, 1, 2], 2, 0)]


def test_alerts_without_a_place_are_objects_of_their_own(tmp_path):
    nowhere = ((*TWIN, {"place": None}),)
    assert looks(visit(tmp_path, *two_legs(nowhere, nowhere))) == [([0], 1, 0), ([1], 1, 0)]


def test_legs_may_be_flights_of_their_own_with_a_restart_between(tmp_path):
    first, second = two_legs((TWIN, (150, 30)), (TWIN,))
    for leg in first, second:
        with live_output(tmp_path) as (output, _):
            fly(output, leg, first_id=output.first_alert_id)
    assert looks(RunFolder(tmp_path)) == [([0, 2], 2, 0), ([1], 1, 1)]


@pytest.mark.parametrize(("leg", "day"), [(Leg(0), 0), (Leg(20, southward=True), 1)], ids=["same plan", "next day"])
def test_a_later_visit_does_not_count_against_an_earlier_one(tmp_path, leg, day):
    output = Output(tmp_path, {})
    fly(output, leg, first_id=fly(output, Leg(0, (TWIN,))), day=day)
    output.close()
    assert looks(RunFolder(tmp_path)) == [([0], 1, 0)]


def test_only_so_many_objects_are_remembered(tmp_path, monkeypatch):
    monkeypatch.setattr(tracker, "REMEMBERED_OBJECTS", 1)
    both = ((50, 30), (150, 30))
    assert [ids for ids, *_ in looks(visit(tmp_path, *two_legs(both, both)))] == [[0], [1, 2], [3]]


def test_a_live_run_publishes_what_a_replay_stores(tmp_path):
    legs = two_legs((ALONE, TWIN, (150, 30)), (TWIN,))
    with live_output(tmp_path / "live") as (output, _):
        fly(output, *legs)
        wait_until(lambda: output.announcer.next_seq == 5)
    keys = ("seq", "id", "revision", "object", "looks", "misses", "priority")
    live, replayed = (
        [[alert[key] for key in keys] for alert in run.states()]
        for run in (RunFolder(tmp_path / "live"), visit(tmp_path / "replay", *legs))
    )
    assert live == replayed


def test_maps_have_a_marker_for_each_object_and_tables_a_row_for_each_alert(tmp_path):
    run = visit(tmp_path, *two_legs((ALONE, TWIN), ((*TWIN, {"significance": 9.0}),)))

    def text(name):
        return "".join(written(name, with_verdicts(run.alerts(), {1: "confirmed"})))

    points = [feature["properties"] for feature in json.loads(text("geojson"))["features"]]
    facts = [[point[key] for key in ("object", "id", "sightings", "priority", "verdict")] for point in points]
    assert facts == [[0, 0, "0", 7.5, "unreviewed"], [1, 2, "1 2", 12.0, "confirmed"]]
    names = ElementTree.fromstring(text("kml").encode()).findall(".//{*}Placemark/{*}name")
    assert [name.text for name in names] == ["SIM Arrival 0", "SIM Arrival 1"]
    events = list(map(ElementTree.fromstring, text("cot").splitlines()))
    assert [event.get("uid") for event in events] == [f"swathwatch.{run.run}.{number}" for number in (0, 1)]
    assert "seen in 2 of 2 looks; confirmed" in events[1].findtext("detail/remarks")
    rows = [(row["object"], row["verdict"]) for row in csv.DictReader(io.StringIO(text("csv")))]
    assert rows == [("0", "unreviewed"), ("1", "confirmed"), ("1", "confirmed")]


def test_a_marker_does_not_depend_on_the_order_in_which_states_come(tmp_path):
    run = visit(tmp_path, *two_legs((TWIN,), (TWIN,)), Leg(15))
    recent = RecentMarkers()
    assert [recent.add(alert) for alert in reversed(list(run.states()))][-1] == next(markers(run.alerts()))
