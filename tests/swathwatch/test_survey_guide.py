"""The survey guide, run as it is written but over a real image, and held against the simulator's truth."""

import json
import tomllib

import numpy as np
import pytest
import shapely

from sinks.folder.reader import RunFolder
from stream.reference.map_frame import distance_m
from tests.flying import json_lines
from tests.swathwatch.live.test_docs import as_shell, blocks, run_script

GROUND, PIXEL_M = "landsat/taizhou/2000TM", 30.0
WITHIN_PIXELS, OTHER_ALERTS = 3, 5


@pytest.fixture(scope="module")
def flown(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    script = "".join(as_shell(*block) for block in blocks("guides/survey.md"))
    run_script(
        script.replace("swathwatch simulate ", f"swathwatch simulate --ground '{public_data / GROUND}' "), folder
    )
    return folder


@pytest.fixture(scope="module")
def placed(flown):
    return json.loads((flown / "survey" / "survey.json").read_text())["objects"]


def at(thing, found):
    place = thing["lon"], thing["lat"]
    return [each for each in found if distance_m(place, (each["lon"], each["lat"])) <= WITHIN_PIXELS * PIXEL_M]


def test_the_mount_and_the_lag_are_fitted(flown):
    fitted, true = (
        tomllib.loads((flown / name).read_text())["camera"] for name in ("fitted.toml", "survey/true_camera.toml")
    )
    angles = [f"boresight_{axis}_deg" for axis in ("roll", "pitch", "heading")]
    assert [true[key] for key in (*angles, "time_offset_s")] == [1.5, -2, 1, 0.04]
    assert [fitted[key] for key in angles] == pytest.approx([true[key] for key in angles], abs=0.1)
    assert fitted["time_offset_s"] == pytest.approx(true["time_offset_s"], abs=0.01)


def test_the_second_visit_gives_twelve_objects_and_few_other_alerts(flown, placed):
    markers = [feature["properties"] for feature in json.loads((flown / "objects.geojson").read_text())["features"]]
    assert [len(at(thing, markers)) for thing in placed] == [1] * 12
    found = [at(thing, markers)[0] for thing in placed]
    assert sum(thing["in_overlap"] for thing in placed) == 6
    assert [marker["looks"] > 1 for marker in found] == [thing["in_overlap"] for thing in placed]
    numbers = {marker["object"] for marker in found}
    assert sum(alert["object"] not in numbers for alert in RunFolder(flown / "second").alerts()) <= OTHER_ALERTS


def test_the_third_visit_gives_ten_present_and_two_gone(flown, placed):
    rows = json_lines((flown / "site.jsonl").read_text())
    stories = [[(row["state"], *(each["finding"] for each in row["history"])) for row in at(t, rows)] for t in placed]
    stayed, left = [("present", "new", "still_there")], [("gone", "new", "gone")]
    assert stories == [stayed if 3 in thing["visits"] else left for thing in placed]
    assert (stories.count(stayed), stories.count(left)) == (10, 2)
    assert len(rows) <= 12 + OTHER_ALERTS


def test_an_excluded_object_raises_no_alert_and_its_ground_is_counted(flown, placed):
    polygon = shapely.from_geojson((flown / "car-park.geojson").read_text())
    there = [thing for thing in placed if 3 in thing["visits"]]
    inside = [polygon.contains(shapely.Point(thing["lon"], thing["lat"])) for thing in there]
    run = RunFolder(flown / "without-car-park")
    alerts = list(run.alerts())
    assert sum(inside) == 1
    assert [not at(thing, alerts) for thing in there] == inside
    west, south, east, north = polygon.bounds
    pixels = distance_m((west, south), (east, south)) * distance_m((west, south), (west, north)) / PIXEL_M**2
    legs = 1 + there[np.argmax(inside)]["in_overlap"]
    assert run.summary()["pixels_not_searched"]["excluded"] == pytest.approx(legs * pixels, rel=0.3)
