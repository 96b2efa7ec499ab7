import base64
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sinks.output import Output
from sinks.png import decode_png
from sinks.report import charts, overview
from sinks.report.outline import merged
from sinks.report.page import write_report
from sinks.verdicts import VerdictStore
from tests.sinks.survey import Survey, flooded, stored


def report_of(folder):
    return write_report(folder.path).read_text(encoding="utf-8")


def card_ids(page):
    return [int(number) for number in re.findall(r'<article id="alert-(\d+)"', page)]


def test_it_tells_of_alerts_gaps_latency_and_settings(tmp_path):
    survey = Survey(missing=range(60, 70), unscored=(range(100, 120), range(40)))
    folder = stored(tmp_path, survey, settings={"timing": {"max_latency_ms": 1e6}, "detection": {"preset": "objects"}})
    assert card_ids(report_of(folder)) == [2, 1, 0]
    VerdictStore(tmp_path / "verdicts.db").record(folder.run, 2, "dismissed")
    page = report_of(folder)
    assert card_ids(page) == [1, 0, 2]
    words = " ".join(re.sub("<[^>]*>", " ", page).split())
    lon, lat = survey.place(128, 33)
    for fact in (
        *("60 to 69 10 missing", "100 to 119 20 not covered", "Searched 90% of the ground", "10 lines lost"),
        *("None of 3 went over the bound of 1,000,000 ms", "preset objects", f"{lat:.6f}, {lon:.6f}", "1 dismissed"),
    ):
        assert fact in words
    assert not list(tmp_path.glob("*draft"))


def test_the_score_picture_keeps_single_pixels_of_a_long_flight(tmp_path):
    page = report_of(stored(tmp_path, Survey(lines=2700, located=False, peaks=((1000, 5), (2699, 39)))))
    picture = decode_png(re.search(r'base64,([^"]+)" preserveAspectRatio', page[page.index("Score: yellow") :])[1])
    assert picture.shape[0] == overview.MAX_HEIGHT
    assert np.argwhere(picture[..., 0] == 255).tolist() == [[333, 5], [899, 39]]
    assert "no positions" in page


class HalfPlaced(Survey):
    def place(self, line, sample):
        places = super().place(line, sample)
        if line in range(100, 120):
            places[16:] = np.nan
        return places


def test_the_plan_claims_no_ground_across_lines_that_are_off_the_map(tmp_path):
    assert re.search(r'd="([^"]*)" class="covered"', report_of(stored(tmp_path, HalfPlaced())))[1].count("Z") == 2


def test_a_thinned_score_picture_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MAX_SCORES_READ", 20_000)
    assert "made from 900 evenly spaced lines" in report_of(stored(tmp_path, Survey(lines=1800, located=False)))


def test_its_size_is_bounded_in_a_flood(tmp_path):
    page = report_of(flooded(tmp_path, 3000))
    assert card_ids(page) == list(range(2999, 2939, -1))
    assert "2,500 weaker alerts" in page
    assert len(page) < 600_000
    assert all(base64.b64decode(data, validate=True) for data in re.findall(r'base64,([^"]+)', page))


def test_empty_and_cut_off_runs_have_reports(tmp_path):
    assert "No alert was raised" in report_of(stored(tmp_path / "none"))
    assert report_of(stored(tmp_path / "many", *[Survey(lines=1)] * 10)).count("<h2>Flight ") == 8
    output = Output(tmp_path / "cut", {})
    output.open_flight(Survey().flight, simulated=False)
    Survey().fly(output, range(30))
    output.close()
    (tmp_path / "cut" / "summary.json").write_text("{")
    page = write_report(tmp_path / "cut").read_text(encoding="utf-8")
    assert card_ids(page) == [0]
    assert "cut off" in page
    assert "simulated or replayed" not in page


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 9)), min_size=1), st.integers(1, 50))
def test_merged_ranges_leave_no_lost_line_unmarked(spans, most):
    lost = {line for first, more in spans for line in range(first, first + more + 1)}
    ranges = merged(np.array([(first, first + more) for first, more in spans]), most)
    marked = [line for first, last in ranges for line in range(first, last + 1)]
    assert len(ranges) <= most
    assert marked == sorted(set(marked) | lost)
    assert set(marked) == lost or len(ranges) == most


def test_spectra_of_unequal_length_are_not_compared():
    evidence = {"spectrum_before": [1.0, 2.0, 3.0], "spectrum_after": [4.0, 5.0, 6.0, 7.0], "wavelengths_nm": None}
    chart = charts.spectra(evidence, [[0, 3]])
    assert [chart.find(f"path[@class='{name}']").get("d").count("L") for name in ("before", "after")] == [0, 3]
    assert "the reference has other bands" in chart.itertext()
