"""`calibrate` and `prepare` on surveys whose camera is 2 degrees off on each axis, with a log that is 40 ms late."""

import json
import re
import tomllib

import numpy as np
import pytest

from sensors.files.envi_writer import write_envi
from sensors.recording import Recording
from stream.errors import SwathwatchError
from swathwatch.live.launching import Launched
from tests.blinded import command
from tests.flying import UNHURRIED, swathwatch
from tests.results import PATIENCE_S
from tests.surveys import CROOKED, real_image, surveyed

ANGLES = [f"boresight_{axis}_deg" for axis in ("roll", "pitch", "heading")]


@pytest.fixture(scope="module")
def survey(public_data, tmp_path_factory):
    return surveyed(tmp_path_factory.mktemp("crooked"), real_image(public_data), visits=1, objects=0, **CROOKED)


@pytest.fixture(scope="module")
def leg(tmp_path_factory):
    steady = {"legs": 1, "turbulence_deg": 0, "lines": 120}
    return surveyed(tmp_path_factory.mktemp("leg"), visits=1, objects=0, **steady, **CROOKED)


def test_the_mount_is_fitted_against_an_rgb_orthophoto(survey, tmp_path):
    visit = survey.survey.visits[0]
    colours = visit.reference[..., 2::-1] / np.quantile(visit.reference[..., 2::-1], 0.995, axis=(0, 1))
    write_envi(tmp_path / "photo.hdr", (255 * colours.clip(0, 1) ** 0.45).astype(np.uint8), grid=visit.grid)
    given = *survey.navigated(1), "--reference", tmp_path / "photo.hdr", "--out", tmp_path / "fitted.toml"
    said = json.loads(command("calibrate", *given, "--json")[0])
    fitted = tomllib.loads((tmp_path / "fitted.toml").read_text())["camera"]
    assert [fitted[name] for name in ANGLES] == pytest.approx([2, -2, 2], abs=0.1)
    assert fitted["time_offset_s"] == pytest.approx(0.04, abs=0.01)
    assert said["error_after_m"] < 0.5 < 3 < said["error_before_m"]


def test_prepare_joins_the_legs_and_says_that_the_mount_wants_calibration(survey, tmp_path, caplog):
    said = command("prepare", *survey.navigated(1), "--no-turns", "--out", tmp_path / "site.hdr")[0]
    assert re.search(r"4 legs; \d+ lines in turns left out", said)
    assert float(re.search(r"lay ([\d.]+) m apart", said)[1]) > 3
    assert float(re.search(r"agree within ([\d.]+) pixels", said)[1]) < 0.5
    assert "swathwatch calibrate" in caplog.text


def test_one_leg_needs_a_map_and_is_said_not_to_separate_everything(leg, tmp_path):
    given = *leg.navigated(1), "--out", tmp_path / "fitted.toml"
    with pytest.raises(SwathwatchError, match="sees no ground twice"):
        command("calibrate", *given)
    said = command("calibrate", *given, "--reference", leg.reference)[0]
    assert "cannot separate" in said


def test_a_time_offset_that_the_sender_applied_is_not_applied_to_the_recording_again(leg, tmp_path):
    flags = ["--out", tmp_path, "--once", "--record", "--overload=wait", "--no-report", *UNHURRIED]
    with Launched(flags) as processor:
        swathwatch("send", *leg.navigated(1), "--time-offset-s=0.04", "--poses", "--rate=0", "--to", processor.lines)
        assert processor.wait(PATIENCE_S) == 0
    camera = leg.survey.visits[0].route.camera.model_copy(update={"time_offset_s": 0.04})
    with (
        Recording(tmp_path, camera=camera) as recorded,
        Recording(leg.flight(1), navigation=leg.navigation(1), camera=camera) as logged,
    ):
        np.testing.assert_allclose(recorded.positions(slice(40, 80)), logged.positions(slice(40, 80)), 0, 1e-7)
