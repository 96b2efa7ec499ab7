import json

import numpy as np
import pytest
from typer.testing import CliRunner

from sensors.navigation.maps import MapPixels
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from stream.errors import SwathwatchError
from swathwatch.cli import build_app
from swathwatch.settings_file import read_settings_file
from tests.surveys import CROOKED, simulated, surveyed


@pytest.fixture(scope="module")
def crooked(tmp_path_factory):
    return surveyed(tmp_path_factory.mktemp("survey"), misregistration=0, bands=4, **CROOKED)


def test_legs_run_to_and_fro_with_banked_turns_between_them(crooked):
    poses, legs = crooked.survey.visits[0].route.poses, crooked.survey.legs
    roll, heading = np.array([(pose.roll_deg, pose.heading_deg) for pose in poses]).T
    assert [round(np.cos(np.radians(heading[leg])).mean()) for leg in legs] == [-1, 1, -1, 1]
    assert max(np.abs(roll[leg]).max() for leg in legs) < 2
    assert [roll[leg.stop + 60] for leg in legs[:-1]] == pytest.approx([25, -25, 25], abs=1.1)


def test_half_the_objects_are_seen_by_two_legs_and_two_leave_before_the_third_visit(crooked):
    survey = crooked.survey
    for item in survey.objects:
        near = np.linalg.norm(survey.visits[1].places - (item.reference_row, item.reference_column), axis=-1) < 1
        assert sum(near[leg].any() for leg in survey.legs) == 1 + item.in_overlap
    assert sum(item.in_overlap for item in survey.objects) == 6
    assert [len(visit.test_pass.objects) for visit in survey.visits] == [0, 12, 10]
    assert sorted(item.in_overlap for item in survey.objects if item.visits == (2,)) == [False, True]


def test_only_the_true_camera_puts_the_lines_where_they_were_taken(crooked):
    visit = crooked.survey.visits[0]

    def errors(settings):
        camera = Camera(**read_settings_file(settings)["camera"])
        with Recording(crooked.flight(1), navigation=crooked.navigation(1), camera=camera) as recording:
            placed = MapPixels(visit.grid).pixels(recording.positions(slice(0, 1200)))
        return np.linalg.norm(placed - visit.places[:1200], axis=-1)

    assert errors(crooked.true_camera).max() < 0.01
    assert np.median(errors(crooked.camera)) > 5


def test_objects_may_leave_before_the_second_visit_and_arrive_before_later_ones():
    survey = simulated(legs=2, lines=120, bands=2, objects=4, departures=0.25, visits=4, removed=1, added=1)
    assert [item.visits for item in survey.objects] == [(1,), (2,), (2, 3), (2, 3, 4), (3, 4), (4,)]
    assert [item.kind for item in survey.visits[2].truth.objects] == ["departure"] + ["arrival"] * 3


def test_the_command_writes_a_folder_for_each_visit(tmp_path):
    flags = f"simulate --out {tmp_path} --legs 2 --visits 2 --lines 80 --samples 64 --bands 2 --objects 2"
    assert CliRunner().invoke(build_app("simulate"), flags).exit_code == 0
    assert [len(json.loads(path.read_text())["objects"]) for path in sorted(tmp_path.glob("*/truth.json"))] == [0, 2]
    assert json.loads((tmp_path / "survey.json").read_text())["legs"][0] == {"first_line": 0, "last_line": 79}


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"legs": None, "lag_s": 0.1}, "lag_s applies to a survey"),
        ({"test_cloud": 0.1}, "test_cloud cannot be changed for a survey"),
        ({"legs": 2, "lines": 40, "visits": 1, "side_overlap": 0}, "6 objects do not fit in the overlaps"),
    ],
)
def test_what_cannot_be_flown_is_refused(settings, reason):
    with pytest.raises(SwathwatchError, match=reason):
        simulated(**settings)
