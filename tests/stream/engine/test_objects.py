"""What is alerted, what is not, and what an alert says."""

import numpy as np
import pytest
from scipy import ndimage

from sensors.files.opening import open_raster
from stream.errors import SwathwatchError
from stream.records import Target
from tests.stream.flights import countryside, fly, foreign, passes, seen, with_objects

OBJECTS = [(25, 20), (45, 62), (70, 35), (88, 60)]
SCENES = ["airborne/abu-airport-1.mat", "airborne/abu-urban-1.mat", "airborne/abu-beach-1.mat"]
SCENES += ["airborne/HYDICE_data.mat", "landsat/taizhou/2000TM"]


def real_scene(path):
    with open_raster(path) as raster:
        window = raster.read(slice(0, min(raster.info.lines, 200)), slice(0, min(raster.info.samples, 200)))
        return window.transpose(0, 2, 1).astype(np.float32)


def test_a_copy_of_a_real_scene_in_other_light_shows_every_object_and_few_false_alerts(public_data):
    pixels = others = 0
    for name in SCENES:
        flown = fly(*passes(real_scene(public_data / name), OBJECTS))
        flown.assert_finds(OBJECTS, others=2)
        pixels, others = pixels + flown.scores.size, others + len(flown.alerts) - len(OBJECTS)
    assert others <= 5e-5 * pixels


@pytest.mark.parametrize("size", [1, 3, 5, 15])
@pytest.mark.parametrize("scene", [None, SCENES[0]])
def test_an_object_gives_one_alert_that_says_whether_it_came_or_left(request, scene, size):
    ground = real_scene(request.getfixturevalue("public_data") / scene) if scene else countryside()
    flown, reach = fly(*passes(ground, [(35, 28)], [(72, 66)], size=size)), size // 2 + 1
    flown.assert_finds([(35, 28), (72, 66)], pixels=reach)
    for centre, kind in (((35, 28), "arrival"), ((72, 66), "departure")):
        (alert,) = flown.near(centre, reach)
        assert alert.kind == kind
        assert (alert.reference_row, alert.reference_column) == pytest.approx(centre, abs=2)


@pytest.mark.parametrize("shape", [(2, 2), (2, 4), (4, 2), (1, 5), (2, 8), (12, 2)], ids=str)
def test_narrow_objects_are_found_wherever_they_fall_among_the_cells(shape):
    ground = countryside(150, 128)
    changed, corners = ground.copy(), [(30 + 55 * i, 20 + 40 * j + j % 2) for i in range(2) for j in range(3)]
    for line, sample in corners:
        changed[line : line + shape[0], sample : sample + shape[1]] = foreign(ground)
    centres = np.add(corners, np.array(shape) // 2)
    fly(seen(ground, 1), seen(changed, 2, True)).assert_finds(centres, pixels=max(shape) // 2 + 1)


def test_an_object_is_reported_at_once_and_revised_under_one_id():
    flown = fly(*passes(arrivals=[(60, 48)], size=15), first_alert_id=700)
    (last,) = flown.near((60, 48), 8)
    states = [(line.number, alert) for line in flown.lines for alert in line.alerts if alert.id == last.id]
    assert states[0][0] <= 55
    assert [alert.revision for _, alert in states] == list(range(len(states)))
    assert len(states) > 1
    assert np.all(np.diff([alert.pixels for _, alert in states]) > 0)
    assert (last.first_line, last.last_line, last.first_sample, last.last_sample) == pytest.approx(
        (53, 67, 41, 55), abs=3
    )
    assert last.score == flown.scores[last.line, last.sample]
    assert (last.time_ns, last.received_s) == (1000 + last.line, states[0][0] / 100)
    assert sorted(alert.id for alert in flown.alerts) == list(range(700, flown.engine.next_alert_id))


def shadow(test):
    lines, samples = np.indices(test.shape[:2])
    cloud = ndimage.gaussian_filter((np.hypot(lines - 110, samples - 60) < 28) * 1.0, 2)
    test *= 1 - cloud[..., None] * np.linspace(0.5, 0.7, test.shape[-1])


def gain_step(test):
    test[90:] *= 1.4


def colour_step(test):
    test[90:] *= np.linspace(0.8, 1.25, test.shape[-1])


def flicker(test):
    test[[70, 100, 101]] *= 1.3


def stripe(test):
    test[:, 50] *= 1.2


def dead_element(test):
    test[:, 50, 3] = 0


def element_that_dies(test):
    test[80:, 50, 3] = 0


def hot_element(test):
    test[80:, 50, 3] = 30000


@pytest.mark.parametrize(
    "spoil", [shadow, gain_step, colour_step, flicker, stripe, dead_element, element_that_dies, hot_element]
)
def test_other_light_and_sensor_faults_neither_flood_the_feed_nor_blind_it(spoil):
    centres = [(40, 20), (160, 100), (185, 25)]
    reference, test = passes(countryside(200, 128), centres)
    spoil(test)
    flown = fly(reference, test)
    flown.assert_finds(centres, others=3)
    assert len(flown.states) <= 20


def test_many_changes_do_not_drag_the_threshold_up():
    ground = countryside(240, 128)
    centres = [(line, sample) for line in range(30, 230, 20) for sample in range(14, 120, 20)]
    quiet, busy = fly(*passes(ground)), fly(*passes(ground, centres))
    assert np.median(busy.thresholds[120:] / quiet.thresholds[120:]) < 1.3
    busy.assert_finds(centres, others=2)


def test_the_false_alarm_rate_and_the_significance_hold_on_unchanged_airborne_pairs(public_data):
    rate, detected, significances = 1e-3, [], []
    for name in SCENES[:4]:
        ground = real_scene(public_data / name)
        moved = ndimage.shift(ground, (0.3, -0.4, 0), order=1, mode="nearest")
        flown = fly(seen(ground, 1), seen(moved, 2, True), false_alarm_rate=rate)
        detected.append((flown.scores > flown.thresholds[:, None]).ravel())
        significances += [alert.significance for alert in flown.alerts]
    assert rate / 3 < np.concatenate(detected).mean() < 3 * rate
    assert min(significances) == pytest.approx(-np.log10(rate), abs=0.3)


def test_noise_alone_does_not_exceed_the_false_alarm_rate():
    flown = fly(*passes(countryside(240, 160)), false_alarm_rate=1e-3, verify=False)
    assert 0 < (flown.scores > flown.thresholds[:, None]).mean() < 3e-3


@pytest.mark.parametrize("gain", [1, 1.3])
def test_a_copy_without_noise_raises_nothing(gain):
    assert fly(countryside(), gain * countryside()).alerts == []


def test_the_cap_keeps_to_its_rate_prefers_the_strong_and_counts_the_rest():
    ground = countryside(320, 128)
    strong = [(line, 110) for line in range(70, 310, 40)]
    weak = [(line, sample) for line in range(24, 310, 14) for sample in (20, 45, 70)]
    test = with_objects(with_objects(ground, strong), weak, fill=0.15)
    pair, flight = (seen(ground, 1), seen(test, 2)), {"line_rate": 40.0}
    free, capped = fly(*pair, flight=flight), fly(*pair, flight=flight, max_alerts_per_second=3)
    assert len(free.alerts) > 40
    assert free.engine.health().alerts_capped == 0
    assert len(capped.alerts) + capped.engine.health().alerts_capped == len(free.alerts)
    born = np.array([line.number for line in capped.lines for alert in line.alerts if alert.revision == 0])
    assert (born[3:] - born[:-3]).min() >= 40
    assert sum(bool(capped.near(centre)) for centre in strong) >= len(strong) - 1


def test_an_alert_names_the_material_that_came_or_left():
    ground, centres_nm = countryside(bands=24), np.linspace(420, 2400, 24)
    finer_nm = np.linspace(400, 2500, 400)
    targets = [
        Target(f"paint {turn}", np.interp(finer_nm, centres_nm, foreign(ground, turn)) / 9000, finer_nm)
        for turn in range(3)
    ]
    before = with_objects(ground, [(80, 60)], spectrum=foreign(ground, 2))
    after = with_objects(ground, [(40, 30)], spectrum=foreign(ground, 1), fill=0.5)
    flown = fly(seen(before, 1), 1.2 * seen(after, 2), flight={"wavelengths_nm": tuple(centres_nm)}, targets=targets)
    for centre, name in (((40, 30), "paint 1"), ((80, 60), "paint 2")):
        (alert,) = flown.near(centre)
        assert alert.material == name
        assert 0.9 < alert.material_score <= 1


def test_a_target_that_cannot_be_resampled_is_refused_by_name():
    with pytest.raises(SwathwatchError, match="'tarp' has 5 values"):
        fly(*passes(), targets=[Target("tarp", np.ones(5))])


@pytest.mark.parametrize("centre", [(60, 48), (4, 3), (116, 92)])
def test_an_alert_carries_both_pictures_and_both_spectra(centre):
    reference, test = passes(arrivals=[centre])
    (alert,) = fly(reference, test, flight={"bad_bands": (6,)}).near(centre)
    evidence, used = alert.evidence, np.arange(8) != 6
    np.testing.assert_array_equal(evidence.spectrum_after, np.where(used, test[alert.line, alert.sample], np.nan))
    in_todays_light = reference[alert.line, alert.sample] * np.linspace(0.75, 1.2, 8)
    np.testing.assert_allclose(evidence.spectrum_before, np.where(used, in_todays_light, np.nan), rtol=0.1)
    difference = np.abs(evidence.after.astype(int) - evidence.before).sum(axis=-1) * evidence.before.any(axis=-1)
    brightest = np.add(np.unravel_index(difference.argmax(), difference.shape), evidence.picture_origin)
    assert np.abs(brightest - centre).max() <= 1
    lines = evidence.picture_origin[0] + np.arange(len(evidence.after))
    np.testing.assert_array_equal(evidence.after.any(axis=(1, 2)), (lines >= 0) & (lines < 120))


def test_land_cover_marks_a_whole_changed_field():
    ground = countryside(160, 128)
    flown = fly(*passes(ground, [(100, 60)], size=41), preset="land-cover")
    detected = flown.scores > flown.thresholds[:, None]
    assert detected[82:119, 42:79].mean() > 0.9
    # A known limit: alignment drifts inside so large a change, and needs some lines after it to return.
    detected[77:136, 28:84] = False
    assert detected.mean() < 0.001
    assert {alert.kind for alert in flown.alerts} == {"change"}
