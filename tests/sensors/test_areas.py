"""Polygons as QGIS and Google Earth save them, and the test of pixels against them."""

import json
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

from sensors.areas.reader import read_area, read_fence
from stream.errors import SwathwatchError
from stream.records import Cause
from stream.reference.raster import MapGrid, RasterInfo

YARD = shapely.box(-89.5, 44.1, -89.49, 44.11) - shapely.box(-89.497, 44.103, -89.495, 44.105)
GROUND = YARD | shapely.Polygon([(-89.48, 44.1), (-89.47, 44.1), (-89.475, 44.12)])
NO_MAP = RasterInfo("reference", 100, 100, 3)
EARTH = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">
<Document xsi:schemaLocation="never declared"><Folder><name>Caf\u00e9</name>
<Placemark><Point><coordinates>5,5,0</coordinates></Point></Placemark>
<Placemark><Polygon><tessellate>1</tessellate><outerBoundaryIs><LinearRing><coordinates>
\t\t1,2,0 3, 2, 0
3,4,0 1,4,0 </coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder></Document></kml>"""


def saved(path, ground):
    path.write_text(shapely.to_geojson(ground))
    return path


def wanted(fence, points):
    causes = np.zeros(len(points), np.uint8)
    fence.mark(np.array(points, float).T.copy(), causes)
    return causes == Cause.SEARCHED


@pytest.mark.parametrize(
    ("driver", "name", "crs"),
    [
        ("GeoJSON", "a.geojson", "EPSG:4326"),
        ("GeoJSON", "a.geojson", "EPSG:32616"),
        ("GeoJSON", "a.json", "EPSG:3857"),
        ("GeoJSONSeq", "a.geojsonl", "EPSG:4326"),
        ("KML", "a.kml", "EPSG:4326"),
    ],
)
def test_what_gdal_writes_for_qgis(tmp_path, driver, name, crs):
    ground = shapely.transform(GROUND, Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False)
    geometry = np.array([shapely.to_wkb(shapely.force_3d(ground))], object)
    pyogrio.raw.write(tmp_path / name, geometry, [], [], driver=driver, crs=crs, geometry_type="MultiPolygon Z")
    assert (read_area(tmp_path / name) ^ GROUND).area < 1e-3 * GROUND.area


def test_what_google_earth_writes(tmp_path, caplog):
    (tmp_path / "a.kml").write_text(EARTH.replace("\n", "\r\n"), encoding="utf-8-sig")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as kmz:
        kmz.writestr("files/icon.png", b"\x89PNG")
        kmz.writestr("doc.kml", EARTH)
    assert all(read_area(tmp_path / name).equals(shapely.box(1, 2, 3, 4)) for name in ("a.kml", "a.kmz"))
    assert "not its 1 points or lines" in caplog.text


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "empty"),
        ("lon,lat\n1,2", "neither GeoJSON nor KML"),
        ("\x00\x00\x27\x0a", "shapefile"),
        ("PK\x03\x04", "cannot be unpacked"),
        ('{"type": "Polygon",\n', "line 2 is not valid JSON"),
        ('{"rings": []}', "not GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "only points or lines"),
        ('{"type": "Polygon", "coordinates": [[1, 2], [3, 4], [5, 7]]}', "not rings"),
        ('{"type": "Polygon", "coordinates": [[[1, 2], [3, 4]]]}', "three corners"),
        ('{"type": "Polygon", "coordinates": [[[3e5, 4e6], [4e5, 4e6], [4e5, 5e6]]]}', "300000, 4000000 is not a"),
        ('{"type": "Polygon", "crs": "local", "coordinates": [[[1, 2], [3, 4], [5, 7]]]}', "local, is not understood"),
        (EARTH[:-6], "not valid XML"),
        (EARTH.replace("3,4,0", "3;4"), "line 7: coordinates"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
    ],
)
def test_a_file_that_will_not_do_is_refused_with_its_name_and_the_reason(tmp_path, content, said):
    (tmp_path / "area").write_text(content)
    with pytest.raises(SwathwatchError, match=f"area: .*{said}"):
        read_area(tmp_path / "area")


def test_pixels_are_wanted_as_shapely_would_have_it(tmp_path):
    rng = np.random.default_rng(0)
    ponds = shapely.union_all(
        shapely.buffer(shapely.points(rng.uniform((-89.5, 44.1), (-89.47, 44.12), (80, 2))), 1e-3)
    )
    area, exclusion = saved(tmp_path / "area", GROUND), saved(tmp_path / "ponds", ponds)
    points = rng.uniform((-89.51, 44.09), (-89.46, 44.13), (5000, 2))
    inside, excluded = (shapely.contains_xy(ground, points) for ground in (GROUND, ponds))
    assert np.array_equal(wanted(read_fence([area], [exclusion], NO_MAP), points), inside & ~excluded)
    assert np.array_equal(wanted(read_fence([], [area, exclusion], NO_MAP), points), ~inside & ~excluded)
    assert not wanted(read_fence([], [area], NO_MAP), [(np.nan, np.nan)]).any()
    with pytest.raises(SwathwatchError, match="nothing would be searched"):
        read_fence([area], [area], NO_MAP)


def test_an_area_across_the_antimeridian(tmp_path):
    outline = [[179, 0], [-179, 0], [-179, 1], [179, 1]]
    (tmp_path / "area").write_text(json.dumps({"type": "Polygon", "coordinates": [outline]}))
    points = [(179.5, 0.5), (-179.5, 0.5), (180.5, 0.5), (0, 0.5)]
    assert wanted(read_fence([tmp_path / "area"], [], NO_MAP), points).tolist() == [True, True, True, False]


def test_a_file_off_the_reference_draws_a_warning(tmp_path, caplog):
    reference = RasterInfo("reference", 100, 100, 3, grid=MapGrid("EPSG:4326", (1e-3, 0, -89.5, 0, -1e-3, 44.2)))
    swapped = shapely.transform(YARD, lambda points: points[:, ::-1])
    read_fence([saved(tmp_path / "right", YARD)], [saved(tmp_path / "swapped", swapped)], reference)
    assert [record.getMessage().split()[0] for record in caplog.records] == [str(tmp_path / "swapped")]
