import csv
import html
import io
import json
import time
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import shapely
import takproto
from hypothesis import given
from hypothesis import strategies as st

from sinks.exports import cot
from sinks.exports.formats import written
from sinks.exports.markup import legible
from stream.errors import SwathwatchError
from tests.sinks.survey import AWKWARD, SHOWN, Survey

SURVEY = Survey(name=AWKWARD, material=AWKWARD)
ALERTS = [SURVEY.message(index) for index in range(3)]


def text(name, alerts):
    return "".join(written(name, alerts))


def read_by_takproto(event):
    return takproto.parse_proto(takproto.xml2proto(event)).cotEvent


@pytest.mark.parametrize("name", ["geojson", "kml"])
def test_gdal_reads_the_alerts_at_their_places(tmp_path, name):
    path = tmp_path / f"alerts.{name}"
    path.write_text(text(name, ALERTS), encoding="utf-8")
    meta, _, geometries, _ = pyogrio.raw.read(path)
    assert meta["crs"] == "EPSG:4326"
    places = shapely.get_coordinates(shapely.from_wkb(geometries))
    np.testing.assert_allclose(places, SURVEY.place(*np.transpose(SURVEY.peaks)), rtol=0, atol=1e-7)


def test_a_third_party_parser_reads_the_cot_events():
    began_ms = time.time() * 1000 - 1
    events = [read_by_takproto(line) for line in text("cot", ALERTS).splitlines()]
    assert [each.uid for each in events] == [f"swathwatch.run.{index}" for index in range(3)]
    event = events[1]
    assert (event.type, event.how, event.opex) == ("a-u-G", "m-i", "s")
    assert (event.lon, event.lat) == pytest.approx(SURVEY.place(128, 33), abs=1e-7)
    assert (event.ce, event.hae, event.le) == (1.5, 9999999.0, 9999999.0)
    assert event.detail.contact.callsign == "SIM Departure 1"
    assert event.startTime == 1_700_000_000_000
    assert event.sendTime >= began_ms
    assert event.staleTime - event.sendTime == pytest.approx(3_600_000, abs=1)


def test_a_real_flight_is_not_marked_simulated_and_a_fast_clock_hides_nothing():
    event = read_by_takproto(cot.event(SURVEY.message(0, simulated=False, time_ns=2**63 - 1)))
    assert (event.opex, event.detail.contact.callsign) == ("", "Arrival 0")
    assert event.startTime == event.sendTime


def test_cot_numbers_are_plain_decimals():
    point = ElementTree.fromstring(cot.event(ALERTS[0] | {"lon": 1e-6, "lat": -2e-5, "error_m": None})).find("point")
    assert [point.get(key) for key in ("lon", "lat", "ce")] == ["0.0000010", "-0.0000200", "9999999.0"]


def test_kml_balloons_show_markup_as_text():
    root = ElementTree.fromstring(text("kml", ALERTS))
    for node in (root.find(".//{*}description"), root.find(".//{*}Data[@name='flight']/{*}value")):
        assert "<" not in node.text
        assert SHOWN in html.unescape(node.text)


@given(st.text(st.characters(), max_size=20) | st.text('=+-@;,\t\r\n" a', max_size=8))
def test_any_name_stays_text(name):
    alerts = [ALERTS[0] | {"flight": name, "material": name}]
    (event,) = text("cot", alerts).encode().splitlines()
    assert legible(name) in ElementTree.fromstring(event).findtext("detail/remarks")
    assert len(ElementTree.fromstring(text("kml", alerts).encode()).findall(".//{*}Placemark")) == 1
    assert json.loads(text("geojson", alerts).encode())["features"][0]["properties"]["flight"] == name
    table = text("csv", alerts)
    (row,) = csv.DictReader(io.StringIO(table, newline=""))
    assert row["flight"].replace("'", "") == legible(name).replace("'", "")
    assert float(row["lon"]) < 0
    as_semicolons = [cell for cells in csv.reader(table.splitlines(), delimiter=";") for cell in cells]
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@")) for cell in [row["flight"], *as_semicolons])


@pytest.mark.parametrize("name", ["geojson", "kml", "cot"])
def test_map_formats_say_why_alerts_cannot_be_placed(name, caplog):
    nowhere = Survey(located=False).message(7)
    with pytest.raises(SwathwatchError, match=r"no alert has a position.*--locations"):
        written(name, [nowhere])
    assert len(text(name, [nowhere, *ALERTS])) == len(text(name, ALERTS))
    assert "1 of 4 alerts have no position" in caplog.text


def test_no_alerts_make_empty_documents():
    assert json.loads(text("geojson", []))["features"] == []
    assert ElementTree.fromstring(text("kml", [])).find(".//{*}Placemark") is None
    assert text("csv", []).startswith("id,kind,significance,verdict,lon,lat,")
