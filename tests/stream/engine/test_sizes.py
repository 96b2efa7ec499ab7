"""An alert's extent, and sizes given in metres."""

import numpy as np
import pytest
from pyproj import Transformer

from stream.alerts.extent import extent_of
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster, MapGrid
from tests.stream.detectors.default.test_objects import unlike_passes
from tests.stream.flights import countryside, fly, seen, with_objects

CENTRES = {1: (30, 30), 5: (60, 62), 13: (92, 30)}
CORNERS = [(line, sample) for line in (30, 60, 100, 130) for sample in (30, 90)]


def on_a_map(cube, pixel_m):
    return ArrayRaster(cube, grid=MapGrid("EPSG:32633", (pixel_m, 0, 500_000, 0, -pixel_m, 5_000_000)))


def three_sizes():
    changed = ground = countryside()
    for size, centre in CENTRES.items():
        changed = with_objects(changed, [centre], size)
    return seen(ground, 1), seen(changed, 2, other_light=True)


def sizes_alerted(flown):
    return {size for size, centre in CENTRES.items() if flown.near(centre, size // 2 + 1)}


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [({}, {1, 5, 13}), ({"min_size_m": 2.5}, {5, 13}), ({"max_size_m": 3.5}, {1, 5}), ({"max_size_m": 1}, {1})],
)
def test_objects_outside_the_sizes_are_dropped_and_counted(sizes, expected):
    reference, test = three_sizes()
    flown = fly(on_a_map(reference, 0.5), test, verify=False, **sizes)
    assert sizes_alerted(flown) == expected
    assert flown.engine.health().candidates_dropped.get("size", 0) >= 3 - len(expected)


def test_positions_give_the_size_of_a_pixel_without_a_map():
    reference, test = three_sizes()
    lines, samples = np.indices(test.shape[:2])
    to_degrees = Transformer.from_crs("EPSG:32633", "EPSG:4326", always_xy=True)
    positions = np.dstack(to_degrees.transform(500_000 + 2.0 * samples, 5_000_000 - 2.0 * lines))
    assert sizes_alerted(fly(reference, test, positions=positions, max_size_m=14)) == {1, 5}


def test_sizes_drop_nothing_where_the_size_of_a_pixel_is_not_known():
    assert sizes_alerted(fly(*three_sizes(), min_size_m=50)) == {1, 5, 13}


def test_sizes_that_exclude_each_other_are_refused():
    with pytest.raises(SwathwatchError, match="--min-size-m is above --max-size-m"):
        fly(*three_sizes(), min_size_m=5, max_size_m=2)


def test_a_least_size_of_three_pixels_ranks_as_the_preset():
    reference, test = unlike_passes(CORNERS)
    by_size, by_preset, plain = (
        fly(on_a_map(reference, 0.5), test, **given).scores[40:]
        for given in ({"min_size_m": 1.6}, {"preset": "vehicles"}, {})
    )
    assert np.nanmedian(by_size) == pytest.approx(np.nanmedian(by_preset))
    assert np.nanmedian(by_size) < 0.5 * np.nanmedian(plain)


def test_the_network_rests_where_pixels_are_larger_than_vehicles():
    reference, test = unlike_passes(CORNERS)
    raised = [{alert.raised_by for alert in fly(on_a_map(reference, metres), test).alerts} for metres in (0.6, 10)]
    assert ["object" in each for each in raised] == [True, False]


def test_an_alert_of_the_network_spans_its_vehicle():
    alerts = [alert for alert in fly(*unlike_passes(CORNERS), preset="vehicles").alerts if alert.raised_by == "object"]
    sides = [(alert.last_line - alert.first_line + 1, alert.last_sample - alert.first_sample + 1) for alert in alerts]
    assert len(sides) >= 6
    assert len({(round(alert.line / 10), alert.sample > 60) for alert in alerts}) == len(alerts)
    assert np.median(sides, axis=0) == pytest.approx((3, 7), abs=2)


@pytest.mark.parametrize(("lines_known", "bottom", "is_whole"), [(25, 3, True), (15, 2, False)])
def test_the_extent_ignores_a_change_of_the_whole_patch_and_says_when_it_is_cut_off(lines_known, bottom, is_whole):
    passes, present = np.random.default_rng(0).normal(size=(2, 3, 25, 25)), np.zeros((25, 25), bool)
    passes[1] += 40
    passes[1, :, 11:16, 6:14] += 30
    present[:lines_known] = True
    assert extent_of(np.float32(passes[1] - passes[0]), present) == (-1, bottom, -6, 1, is_whole)


def test_the_lowest_effort_still_finds_vehicles_between_unlike_passes():
    flown = fly(*unlike_passes(CORNERS), before_line=lambda engine, n: setattr(engine, "effort", 0 if n > 20 else 2))
    assert sum(bool(flown.near((line + 1, sample + 4), 4)) for line, sample in CORNERS) >= 3
