"""Every pixel is searched or has one cause why not, and the commands lead with that."""

import csv
import json
import math
import re

import numpy as np
import pytest
import rasterio
from shapely.geometry import Point, shape

from sensors.files.envi_writer import write_envi
from sensors.recorded_files import LOCATION_FIELDS
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sinks import searched
from sinks.folder.claim import Claim
from sinks.folder.reader import RunFolder
from stream.errors import SwathwatchError
from stream.records import Cause
from tests.blinded import LINES, SAMPLES, Site, capped, command, featureless, half_clouded
from tests.flying import UNHURRIED, flying, swathwatch
from tests.results import wait_until
from tests.sinks.survey import Survey, stored


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site.written(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def good(site, tmp_path_factory):
    return site.replay(tmp_path_factory.mktemp("good"), *site.located)


@pytest.fixture(scope="module")
def clouded(site, tmp_path_factory):
    return site.replay(tmp_path_factory.mktemp("clouded"), *site.located, test=half_clouded(site.simulation.test))


def checked_share(run):
    """After checking that the summary, the scores and the stored causes agree pixel for pixel."""
    summary, flight = run.summary, RunFolder(run.path).flight()
    causes, not_searched = flight.causes(), summary["pixels_not_searched"]
    assert summary["pixels_scored"] + sum(not_searched.values()) == LINES * SAMPLES
    assert summary["searched_share"] == summary["pixels_scored"] / (LINES * SAMPLES)
    assert np.array_equal(causes == Cause.SEARCHED, np.isfinite(flight.scores()))
    counts = np.bincount(causes.ravel(), minlength=len(Cause))
    assert searched.figures(counts)["pixels_not_searched"] == not_searched
    assert np.array_equal(flight.pixel_counts(), counts)
    assert "unknown" not in not_searched
    assert run.out.startswith(f"Searched {searched.percent(summary['searched_share'])} of the ground.")
    return summary["searched_share"]


def found(site, run):
    peaks = [(alert["line"], alert["sample"]) for alert in RunFolder(run.path).alerts()]
    objects = site.simulation.truth.objects
    return [item for item in objects if any(math.dist(peak, (item.line, item.sample)) < 6 for peak in peaks)]


def assert_blind(run, cause, words, most=0.05):
    assert checked_share(run) < most
    assert searched.main_cause(run.summary["pixels_not_searched"]) == cause
    assert words in run.out.splitlines()[0]
    assert "does not mean that nothing changed" in run.errors


def test_a_good_flight_is_searched(site, good):
    assert checked_share(good) > 0.99
    assert (found(site, good), good.errors) == (site.simulation.truth.objects, "")


def test_a_lens_cap_searches_nothing_and_claims_no_ground(site, tmp_path):
    run = site.replay(tmp_path, *site.located, test=capped(site.simulation.test))
    assert_blind(run, "no_signal", "lens cap")
    (feature,) = run.exported("coverage")
    assert (feature["properties"]["area_m2"], feature["properties"]["main_cause"]) == (0, "no_signal")
    assert "Searched 0% of the ground" in (run.path / "report.html").read_text()
    with pytest.raises(SwathwatchError, match=r"no map of faintness|covered no ground"):
        command("export", run.path, "--format=faintest", "--out", tmp_path / "faintest.tif")


def test_the_ground_is_searched_from_when_the_cap_comes_off(site, tmp_path):
    test = site.simulation.test
    run = site.replay(tmp_path, *site.located, "--no-report", test=np.concatenate([capped(test)[:60], test[60:]]))
    assert checked_share(run) == pytest.approx(0.7, abs=0.02)
    assert found(site, run) == [item for item in site.simulation.truth.objects if item.line > 62] != []


def test_half_under_featureless_cloud_is_half_searched_and_mapped_by_cause(site, good, clouded):
    assert checked_share(clouded) == pytest.approx(0.47, abs=0.035)
    (whole,), (half,), rest = good.exported("coverage"), clouded.exported("coverage"), clouded.exported("unsearched")
    assert next(iter(half["properties"].items())) == ("searched_share", clouded.summary["searched_share"])
    areas = [feature["properties"]["area_m2"] for feature in (half, *rest)]
    assert sum(areas) == pytest.approx(whole["properties"]["area_m2"], rel=0.03)
    under_cloud = Point(site.simulation.route.positions[100, 40])
    (there,) = (each["properties"] for each in (half, *rest) if shape(each["geometry"]).contains(under_cloud))
    assert there["cause"] in ("no_signal", "cloud")
    assert there["fill"] == searched.MEANINGS[there["cause"]].colour


def test_a_saturated_camera(site, tmp_path):
    run = site.replay(tmp_path, *site.located, "--no-report", test=np.full_like(site.simulation.test, 65535))
    assert_blind(run, "saturated", "exposure")


def test_a_site_that_the_reference_does_not_cover(site, tmp_path):
    write_envi(tmp_path / "loc.hdr", site.simulation.route.positions + 0.1, extra=LOCATION_FIELDS)
    assert_blind(site.replay(tmp_path, "--locations", tmp_path / "loc.hdr"), "no_reference", "--reference")


def test_a_reference_of_another_site_gives_no_lock_and_the_cameras_picture_is_kept(site, tmp_path):
    other = simulate(Scenario(lines=LINES, samples=SAMPLES, bands=8, seed=5)).reference
    run = site.replay(tmp_path, "--no-report", reference=other)
    assert_blind(run, "no_lock", "--locations", most=0.3)
    strip = RunFolder(run.path).flight().preview(LINES - 17)
    green = site.simulation.test[-17:, :, :3].mean(axis=-1)
    assert np.corrcoef(strip.test.mean(axis=-1).ravel(), green.ravel())[0, 1] > 0.8


def test_the_wrong_first_sample(site, tmp_path):
    run = site.replay(tmp_path, *site.navigated, "--first-sample=left", "--no-report")
    assert_blind(run, "no_lock", "--first-sample")


def test_a_height_that_puts_the_aircraft_under_the_ground(site, tmp_path):
    assert_blind(site.replay(tmp_path, *site.navigated, "--ground-height-m=8000"), "no_position", "--ground-height-m")


def test_a_file_that_holds_no_positions(site, tmp_path):
    positions = site.simulation.route.positions.copy()
    positions[2:] = np.nan
    write_envi(tmp_path / "loc.hdr", positions, extra=LOCATION_FIELDS)
    assert_blind(site.replay(tmp_path, "--locations", tmp_path / "loc.hdr"), "no_position", "--locations")


def test_calm_water_is_searched_and_a_boat_that_left_it_is_found(site, tmp_path):
    reference = featureless(site.simulation.reference, 0.2, 0.003)
    reference[100:108, 50:54] *= 4
    run = site.replay(tmp_path, *site.located, reference=reference, test=featureless(site.simulation.test, 0.2, 0.003))
    assert checked_share(run) > 0.95
    assert [alert["kind"] for alert in RunFolder(run.path).alerts()] == ["departure"]


def test_a_ploughed_field_is_searched(site, tmp_path):
    test = site.simulation.test.copy()
    test[50:150, 10:50] = featureless(test, 0.7, 0.007)[50:150, 10:50]
    assert checked_share(site.replay(tmp_path, *site.located, "--no-report", test=test)) > 0.95


def polygon_file(path, outline):
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [outline]}))
    return path


def test_an_excluded_object_raises_no_alert_and_its_ground_is_counted(site, tmp_path):
    item = min(site.simulation.truth.objects, key=lambda item: abs(item.sample - SAMPLES / 2))
    lines, samples = ((round(middle) - 6, round(middle) + 6) for middle in (item.line, item.sample))
    yard = polygon_file(tmp_path / "yard.geojson", site.outline(lines, samples))
    run = site.replay(tmp_path, *site.located, "--exclude", yard)
    checked_share(run)
    assert run.summary["pixels_not_searched"]["excluded"] == pytest.approx(144, abs=12)
    assert found(site, run) == [each for each in site.simulation.truth.objects if each is not item]


def test_only_the_area_is_searched_and_that_is_no_fault(site, tmp_path):
    area = polygon_file(tmp_path / "area.geojson", site.outline((20, 80), (10, 70)))
    (tmp_path / "settings.toml").write_text('[detection]\narea = "area.geojson"\n')
    run = site.replay(tmp_path, *site.located, "--settings", area.with_name("settings.toml"), "--no-report")
    assert checked_share(run) == pytest.approx(60 * 60 / (LINES * SAMPLES), abs=0.005)
    assert (list(run.summary["pixels_not_searched"]), run.errors) == (["excluded"], "")


def test_the_map_of_faintness_is_exported_and_reported(good, tmp_path):
    command("export", good.path, "--format=faintest", "--out", tmp_path / "faintest.tif")
    typical = 100 * np.nanmedian(RunFolder(good.path).flight().faintest())
    with rasterio.open(tmp_path / "faintest.tif") as file:
        assert np.nanmedian(file.read(1)) == pytest.approx(typical, rel=0.15)
    reported = re.search(r"at a contrast of ([\d.]+)%", (good.path / "report.html").read_text())[1]
    assert float(reported) == pytest.approx(typical, rel=0.1)


def test_a_replay_of_real_data_is_told_from_a_simulation(good, clouded):
    """The clouded cube was saved anew, without the simulator's mark."""
    for run, source, badge in (good, "simulation", "simulated"), (clouded, "replay", "replay of a recording"):
        assert (run.summary["flights"][0]["source"], run.summary["flights"][0]["simulated"]) == (source, True)
        assert {alert["source"] for alert in RunFolder(run.path).alerts()} == {source}
        assert f'class="badge">{badge}<' in (run.path / "report.html").read_text()


def test_a_table_of_variants_leads_with_the_share_searched(site, clouded, tmp_path):
    pair = clouded.path.with_name("test.hdr"), "--reference", site.folder / "reference.hdr", *site.located
    out, errors = command("compare", *pair, "--vary=verify=true", "--out", tmp_path)
    assert out.split()[:4] == ["variant", "searched", "main", "cause"]
    assert "Main cause of the rest" in errors
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["searched_share"]) == pytest.approx(clouded.summary["searched_share"])


def test_the_counts_are_rebuilt_after_a_kill_and_causes_that_it_lost_are_unknown(tmp_path):
    flight = stored(tmp_path, Survey(missing=range(60, 70), unscored=(range(100, 120), range(5)))).flight()
    expected = {"lost": 400, "unknown": 100}
    assert RunFolder(tmp_path).summary()["pixels_not_searched"] == expected
    for path in flight.paths.causes, tmp_path / "summary.json":
        path.unlink()
    claim = Claim(tmp_path, live=True)
    assert claim.ledger.totals()["pixels_not_searched"] == expected
    claim.journal.close()
    claim.release()


def test_a_live_processor_says_when_it_is_blind_and_when_it_sees_again(site, tmp_path):
    reference = site.cube(tmp_path / "reference.hdr", np.concatenate([site.simulation.test] * 2))
    test = np.concatenate([capped(site.simulation.test)[:100], site.simulation.test[100:], site.simulation.test])
    with flying(reference, tmp_path / "run", *UNHURRIED) as air:
        air.say("start", "f", simulated=True, source="replay")
        air.send("f", test, range(100))
        status = air.hear("status", lambda status: "blind" in status["problems"])
        assert (status["searched_share"], status["source"]) == (0, "replay")
        assert "lens cap" in swathwatch("status", air.processor.alerts, "--timeout-s=60", code=3).stdout
        air.send("f", test, [*range(100, 390), 399])
        air.hear("status", lambda status: "blind" not in status["problems"])
        air.say("end", "f", lines=400)
        end = air.hear("end")
        logged = wait_until(lambda: [e["event"] for e in list(air.processor.events) if e.get("cause") == "blind"][1:])
    assert logged == ["problem_cleared"]
    assert end["pixels_not_searched"]["lost"] == 9 * SAMPLES
    assert end["pixels_scored"] + sum(end["pixels_not_searched"].values()) == 400 * SAMPLES
