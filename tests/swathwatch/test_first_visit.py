"""A site's first visit: no reference yet, a recording whatever happens, and anomalies from one pass."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy import ndimage
from typer.testing import CliRunner

from sensors.files.envi_writer import write_envi
from sensors.files.settings import Reading
from sensors.link.backlog import Backlog
from sensors.link.playback import play
from sensors.link.sender import Outlet
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation
from sensors.wire import End, Line
from sinks.folder.reader import RunFolder
from sinks.ledger import Ledger
from stream.first_visit.engine import FirstVisit
from stream.records import LOOK_AHEAD_LINES, Cause, Target
from stream.reference.raster import ArrayRaster
from stream.settings import Settings
from swathwatch.cli import build_app
from swathwatch.live.launching import Launched, as_flags
from swathwatch.live.tape import Tape
from tests.blinded import Site, capped, command
from tests.flying import UNHURRIED
from tests.results import PATIENCE_S


@pytest.fixture(scope="module")
def flight():
    """Over even ground. A countryside has rare things of its own, which one pass cannot tell from the objects."""
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(160, 80, 16)), (1.5, 1.5, 2))
    return simulate(Scenario(objects=3, departures=0), ArrayRaster(1000 + 1000 * texture.astype(np.float32)))


def fly(flight, out, *flags):
    """Sends poses, as a sensor with an inertial unit does. Returns the exit code and the last words."""
    with Launched(["--out", out, "--once", "--record", "--overload=wait", *UNHURRIED, *flags]) as processor:
        lines = (replace(line, positions=None) for line in flight.lines())
        play(Outlet(processor.lines, PATIENCE_S, 16), flight.flight, lines, None, pose=flight.route.poses.__getitem__)
        return processor.wait(PATIENCE_S), processor.events[-1]["message"]


def assert_recorded(out, flight):
    with Recording(out) as recording:
        np.testing.assert_array_equal([line.values.T for line in recording.lines()], flight.test)
        assert recording.pose(99) == flight.route.poses[99]


def searched(flight, settings, lines=None, targets=()):
    engine, results = FirstVisit(flight.flight, settings, targets), []
    for line in flight.lines() if lines is None else lines:
        results += engine.push(line)
        assert not results or line.number - results[-1].number <= LOOK_AHEAD_LINES + 1
    results += engine.finish()
    return results, list({alert.id: alert for result in results for alert in result.alerts}.values())


def near(alert, item, first_line=0):
    return max(abs(alert.line - first_line - item.line), abs(alert.sample - item.sample)) <= 2


def test_a_run_without_a_reference_records_and_prepare_makes_one_from_its_folder(flight, tmp_path):
    run, site = tmp_path / "run", tmp_path / "site.hdr"
    assert fly(flight, run, *as_flags(flight.route.camera))[0] == 0
    assert_recorded(run, flight)
    summary = RunFolder(run).summary()
    assert (summary["lines_received"], summary["pixels_scored"], summary["alerts"]) == (160, 0, 0)
    said = CliRunner().invoke(build_app("prepare"), ["prepare", str(run), "--out", str(site)])
    assert "160 x 80 pixels, 16 bands" in said.stdout


def test_a_reference_that_does_not_fit_costs_the_scores_and_not_the_recording(flight, tmp_path):
    write_envi(tmp_path / "other.hdr", np.random.default_rng(0).uniform(1, 2, (40, 40, 15)).astype("f4"))
    code, said = fly(flight, tmp_path / "run", "--reference", tmp_path / "other.hdr")
    assert (code, "the lines were recorded in" in said) == (1, True)
    assert_recorded(tmp_path / "run", flight)


def test_lines_that_are_shed_or_come_out_of_order_are_recorded(flight, tmp_path):
    ledger, backlog = Ledger(), Backlog(30_000, sheds=True)
    tape = Tape(tmp_path, Camera(), Reading(), Timing(), ledger, print)
    lines = [Line("a", n, 80, 16, flight.test[n].T, nav=flight.route.poses[n]) for n in range(160)]
    for message in [*lines[:50], lines[51], lines[50], *lines[52:], End("a", 160)]:
        tape.overhear(message)
        backlog.put(message)
    tape.wait(PATIENCE_S)
    assert sum(line.values is None for line in lines) > 150
    assert_recorded(tmp_path, flight)
    assert ledger.totals()["lines_unrecorded"] == 0


def test_without_a_detector_every_line_leaves_with_its_cause_its_place_and_its_picture(flight):
    results, alerts = searched(flight, Settings())
    assert ([result.number for result in results], alerts) == (list(range(160)), [])
    assert {cause for result in results for cause in result.causes} == {Cause.NO_REFERENCE}
    np.testing.assert_allclose(results[70].ground[0], flight.route.positions[70, 0])
    assert results[70].preview.test.std() > 10


def test_the_lack_of_a_reference_does_not_hide_a_lens_cap(flight):
    lines = [replace(line, values=dark.T) for line, dark in zip(flight.lines(), capped(flight.test), strict=True)]
    causes = np.array([result.causes for result in searched(flight, Settings(), lines)[0]])
    assert np.mean(causes == Cause.NO_SIGNAL) > 0.9


def test_a_replay_without_a_reference_marks_anomalies_outside_what_is_excluded(flight, tmp_path):
    write_simulation(flight, tmp_path)
    site, (hidden, *others) = Site(tmp_path, flight), flight.truth.objects
    yard, run = tmp_path / "yard.geojson", tmp_path / "run"
    yard.write_text(shapely.to_geojson(shapely.Point(hidden.lon, hidden.lat).buffer(1e-4)))
    command("replay", tmp_path / "test.hdr", *site.located, "--detector=rx", "--exclude", yard, "--out", run)
    alerts = [SimpleNamespace(**alert) for alert in RunFolder(run).alerts()]
    assert [item for item in flight.truth.objects if any(near(alert, item) for alert in alerts)] == others
    assert "Anomaly" in (run / "report.html").read_text()
    command("export", run, "--out", tmp_path / "alerts.kml")
    kml = (tmp_path / "alerts.kml").read_text()
    assert ("<styleUrl>#anomaly<" in kml, '<Style id="anomaly">' in kml) == (True, True)


def test_rx_finds_foreign_objects_after_a_closed_shutter_and_marks_them_as_anomalies(flight):
    first, noise = 10**9, np.random.default_rng(0).normal(100, 5, (34, 16, 80)).astype("f4")
    dark = [replace(line, values=values) for line, values in zip(flight.lines(), noise, strict=False)]
    lines = [replace(line, number=first - 34 + index) for index, line in enumerate([*dark, *flight.lines()])]
    results, alerts = searched(flight, Settings(detector="rx"), lines)
    assert [result.number for result in results] == [line.number for line in lines]
    assert {cause for result in results[:34] for cause in result.causes} == {Cause.NO_SIGNAL}
    for item in flight.truth.objects:
        [alert] = [alert for alert in alerts if near(alert, item, first)]
        assert (alert.kind, alert.raised_by, alert.evidence.before.any()) == ("anomaly", "rx", False)
        assert np.isnan([alert.reference_row, *alert.evidence.spectrum_before]).all()
        assert (alert.place.lon, alert.place.lat) == pytest.approx((item.lon, item.lat), abs=3e-5)


def test_smf_finds_and_names_its_target(flight):
    item = flight.truth.objects[0]
    target = Target("tarp", flight.test[item.line, item.sample].astype(float))
    _, alerts = searched(flight, Settings(detector="smf", targets="given.csv"), targets=[target])
    assert [(alert.kind, alert.material) for alert in alerts if near(alert, item)] == [("anomaly", "tarp")]


@pytest.mark.parametrize("flags", [[], ["--detector", "cc"]])
def test_a_run_that_could_neither_score_nor_record_is_refused(tmp_path, flags):
    refusal = CliRunner().invoke(build_app("run"), ["run", "--out", str(tmp_path / "run"), *flags])
    assert (refusal.exit_code, "--record" in refusal.output, list(tmp_path.iterdir())) == (2, True, [])
