import dataclasses
import json

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from rasterio.warp import transform

from sinks.exports.coverage import covered_ground
from sinks.exports.geotiff import write_geotiff
from stream.errors import SwathwatchError
from tests.sinks.survey import Survey, stored

PATCHY = Survey(missing=range(60, 70), unscored=(range(180, 200), range(10, 20)))
PLACES = {
    "north-east": {},
    "south in the south": {"start": (151.2, -33.9), "heading_deg": 184},
    "over the antimeridian": {"start": (179.998, -16.8), "heading_deg": 80},
    "polar": {"start": (40.0, 86.0), "heading_deg": 300},
}
UNSEEN = [(65, 20), (190, 15), (-3, 20), (303, 20), (100, -3), (100, 43)]


def seen_pixels(survey):
    seen = np.ones((survey.lines, survey.samples), bool)
    seen[survey.missing] = seen[np.ix_(*survey.unscored)] = False
    return np.nonzero(seen)


def sampled(path, places):
    with rasterio.open(path) as file:
        rows, columns = rasterio.transform.rowcol(file.transform, *transform("EPSG:4326", file.crs, *places.T))
        return np.pad(file.read(1), 50, constant_values=np.nan)[np.add(rows, 50), np.add(columns, 50)]


@pytest.fixture(scope="module", params=PLACES)
def flown(request, tmp_path_factory):
    survey = dataclasses.replace(PATCHY, **PLACES[request.param])
    return survey, stored(tmp_path_factory.mktemp("run"), survey).flight()


def test_gdal_reads_the_scores_at_their_places(flown, tmp_path):
    survey, flight = flown
    write_geotiff(flight, path := tmp_path / "scores.tif")
    assert (sampled(path, survey.place(*np.transpose(survey.peaks))) == 500).all()
    assert (sampled(path, survey.place(*(np.transpose(survey.peaks) + 2))) == 1).all()
    assert np.isfinite(sampled(path, survey.place(*seen_pixels(survey)))).all()
    assert np.isnan(sampled(path, survey.place(*np.transpose(UNSEEN)))).all()
    with rasterio.open(path) as file:
        assert file.res == (2, 2)
        assert np.isnan(file.nodata)


def test_gdal_reads_the_covered_ground_with_its_gaps(flown, tmp_path):
    survey, flight = flown
    (path := tmp_path / "ground.geojson").write_text("".join(covered_ground([flight])))
    meta, _, (geometry,), values = pyogrio.raw.read(path)
    ground, seen = shapely.from_wkb(geometry), seen_pixels(survey)
    assert ground.is_valid
    assert shapely.contains_xy(ground, survey.place(*seen)).all()
    assert not shapely.contains_xy(ground, survey.place(*np.transpose(UNSEEN))).any()
    assert dict(zip(meta["fields"], values, strict=True))["area_m2"] == pytest.approx(4 * len(seen[0]), rel=0.015)
    assert len(ground.geoms) == 2 + (survey.start[0] > 179)
    assert all(part.exterior.is_ccw and part.bounds[2] - part.bounds[0] < 1 for part in ground.geoms)


def test_a_coarse_grid_keeps_single_pixels_and_an_absurd_one_is_refused(tmp_path):
    flight = stored(tmp_path, PATCHY).flight()
    write_geotiff(flight, tmp_path / "coarse.tif", 25)
    with rasterio.open(tmp_path / "coarse.tif") as file:
        assert 3 <= np.count_nonzero(file.read(1) == 500) <= 12
    with pytest.raises(SwathwatchError, match="far finer"):
        write_geotiff(flight, tmp_path / "fine.tif", 0.01)


class Erratic(Survey):
    """It pitches until the swath folds back, loses some positions, and jumps 400 m after line 149."""

    def place(self, line, sample):
        places = super().place(line + 4 * np.sin(line / 2) + 200 * (line >= 150), sample)
        if np.ndim(sample) and line in range(40, 50):
            places[: 33 if line < 45 else 10] = np.nan
        return places


def test_ground_that_the_navigation_jumped_over_is_not_claimed(tmp_path):
    flight = stored(tmp_path, Erratic(missing=(279, 281))).flight()
    write_geotiff(flight, tmp_path / "scores.tif")
    (feature,) = json.loads("".join(covered_ground([flight])))["features"]
    ground = shapely.geometry.shape(feature["geometry"])
    places = Survey().place([100, 250, 400], 20)
    assert ground.is_valid
    assert shapely.contains_xy(ground, places).tolist() == [True, False, True]
    assert np.isfinite(sampled(tmp_path / "scores.tif", places)).tolist() == [True, False, True]


def test_flights_without_positions_or_scores_are_named(tmp_path, caplog):
    blind = Survey(lines=5, unscored=(range(5), range(40)))
    nowhere, unscored, single = stored(tmp_path, Survey(lines=5, located=False), blind, Survey(lines=1)).flights()
    for make in (lambda: covered_ground([nowhere]), lambda: write_geotiff(nowhere, tmp_path / "a.tif")):
        with pytest.raises(SwathwatchError, match="flight 0 is not on a map"):
            make()
    with pytest.raises(SwathwatchError, match="covered no ground"):
        write_geotiff(unscored, tmp_path / "a.tif")
    features = json.loads("".join(covered_ground([nowhere, unscored, single])))["features"]
    assert [each["properties"]["area_m2"] for each in features] == pytest.approx([0, 160], rel=0.01)
    assert "flight 0 is not on a map" in caplog.text
