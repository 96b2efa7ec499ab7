"""Work that is done early, or on another thread, changes no result."""

import numpy as np
import pytest

from stream.intake import spectra
from stream.records import LOOK_AHEAD_LINES
from stream.reference.raster import ArrayRaster
from tests.stream.flights import fly, fly_with_head_starts, passes

OBJECTS = [(5, 50), (30, 20), (60, 70), (95, 45)]


@pytest.mark.parametrize("lead", [0, 3, 40])
@pytest.mark.parametrize("given", [{}, {"detector": "cc"}], ids=str)
@pytest.mark.parametrize("dtype", ["u2", ">f8"])
def test_head_starts_give_the_same_bits_through_a_flush_and_a_lost_band(lead, given, dtype):
    reference, test = passes(arrivals=OBJECTS)
    test = (test * 3000 / test.max()).clip(1).astype(dtype)
    test[70:, :, 2] = 7
    plain = fly(reference, test, before_line=lambda engine, number: number == 45 and engine.flush(), **given)
    early = fly_with_head_starts(reference, test, lead, [45], **given)
    assert np.isfinite(plain.scores).mean() > 0.8
    np.testing.assert_array_equal(early.scores, plain.scores)
    assert [(a.line, a.sample, a.score) for a in early.states] == [(a.line, a.sample, a.score) for a in plain.states]


def test_a_line_with_a_head_start_is_projected_only_once(monkeypatch):
    projected, project_line = [], spectra.project_line
    monkeypatch.setattr(spectra, "project_line", lambda *given: projected.append(1) or project_line(*given))
    reference, test = passes()
    fly_with_head_starts(reference, test, 0)
    assert len(test) <= len(projected) <= len(test) + 2 * (LOOK_AHEAD_LINES + 1)


def test_a_line_of_another_size_gets_no_head_start():
    reference, test = passes()
    engine = fly(reference, test).engine
    assert engine.head_start(test[0].T) is not None
    assert engine.head_start(test[0, 1:].T) is None


@pytest.mark.parametrize("value", [np.nan, 7])
def test_a_band_that_fails_on_the_first_line_alone_is_still_used(value):
    reference, test = passes(arrivals=OBJECTS[1:])
    test[0, :, 2] = value
    assert all(np.isfinite(alert.evidence.spectrum_after).all() for alert in fly(reference, test).states)


def test_a_band_that_fails_after_the_first_line_is_left_out():
    reference, test = passes(arrivals=OBJECTS[1:])
    test[1:, :, 2] = np.nan
    fly(reference, test).assert_finds(OBJECTS[1:])


def test_a_closed_shutter_is_not_taken_for_a_sensor_with_other_wavelengths():
    reference, test = passes(arrivals=OBJECTS[2:])
    test[:20] = 0
    centres_nm = 500.0 + 20 * np.arange(test.shape[2])
    raster = ArrayRaster(reference, tuple(centres_nm))
    fly(raster, test, flight={"wavelengths_nm": tuple(centres_nm + 1)}).assert_finds(OBJECTS[2:])
