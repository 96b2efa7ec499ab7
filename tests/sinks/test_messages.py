import json
from dataclasses import replace

import msgpack
import numpy as np

from sinks.exports.fields import cause_text, sentence
from sinks.messages import FlightLabel, alert_message
from sinks.png import decode_png
from sinks.preview import THRESHOLD_LEVEL, PreviewQueue, preview_message, score_levels
from sinks.report import charts
from tests.results import FLIGHT, alert, scored

LABEL = FlightLabel("run", 0, FLIGHT, True)


def test_an_alert_is_the_same_in_msgpack_and_strict_json():
    source = alert(4)
    message = alert_message(LABEL, source, 9, 12.5)
    assert msgpack.unpackb(msgpack.packb(message)) == json.loads(json.dumps(message, allow_nan=False)) == message
    assert (message["seq"], message["id"], message["lon"], message["error_m"]) == (9, 4, -89.5, None)
    assert message["evidence"]["spectrum_before"] == [1234.57, None, 0.25]
    np.testing.assert_array_equal(decode_png(message["evidence"]["after_png"]), source.evidence.after)


def test_an_alert_says_which_score_raised_it_where_in_the_spectrum_and_how_well_it_matches():
    source = alert(4)
    views = replace(source.evidence, bands_before=source.evidence.after, bands_after=source.evidence.before)
    told = {"raised_by": "spectral", "changed_bands": ((0, 0), (1, 2)), "material": "tarp", "material_score": 0.934}
    message = alert_message(LABEL, replace(source, evidence=views, **told), 9, 12.5)
    first, second, third = FLIGHT.wavelengths_nm
    assert message["changed_nm"] == [[first, first], [second, third]]
    assert cause_text(message) == f"spectral score; strongest at {first:.0f}, {second:.0f} to {third:.0f} nm"
    assert "like tarp (match 0.93)" in sentence(message)
    np.testing.assert_array_equal(decode_png(message["evidence"]["bands_after_png"]), source.evidence.before)
    shades = charts.spectra(message["evidence"], message["changed_bands"]).findall("*[@class='changed']")
    assert len(shades) == 2


def test_levels_tell_uncovered_from_quiet_from_over_the_threshold():
    scores = np.array([[np.nan, np.nan, -5, np.nan, 10, 0, 0, 10.01, np.inf]], np.float32)
    assert score_levels(scores, [10.0], 2, 5).tolist() == [[0, 1, THRESHOLD_LEVEL - 1, THRESHOLD_LEVEL, 255]]
    assert (score_levels(np.array([[-3, -1]], np.float32), [-2.0], 1, 2) >= THRESHOLD_LEVEL).tolist() == [[False, True]]


def test_a_preview_keeps_a_detection_on_a_line_that_it_does_not_show():
    queue = PreviewQueue()
    for line in scored(0), scored(1, scores=[0, 0, 0, 500, 0, 0, 0, 0]), scored(2), scored(3), scored(4):
        queue.add(line)
    message = preview_message(LABEL, queue.take())
    assert (message["lines"], message["ground"][1]) == ([0, 2], [[0.002, 0.002]] * 3)
    assert np.argwhere(decode_png(message["levels_png"]) >= THRESHOLD_LEVEL).tolist() == [[0, 1]]
    assert decode_png(message["test_png"])[:, 0, 0].tolist() == [0, 2]
