"""Camouflage, listed materials and a spectrometer's faults, through whole flights."""

from functools import cache

import numpy as np
import pytest

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.spectra import band_centres_nm
from stream.detectors.default import detector
from stream.records import Target
from stream.remainder.model import LEAST_SIGNAL
from tests.stream.flights import countryside, fly, fly_with_head_starts, passes, seen, summary

BANDS = 64
CENTRES_NM = band_centres_nm(BANDS)
FLIGHT = {"wavelengths_nm": tuple(CENTRES_NM)}
ARRIVALS, DEPARTURES = [(30, 21), (61, 70)], [(95, 44)]


def dips(*centres_nm, depth=0.3):
    return 1 - depth * sum(np.exp(-0.5 * ((CENTRES_NM - centre) / 35) ** 2) for centre in centres_nm)


def netted(ground, centres, factors):
    ground = ground.copy()
    for line, sample in centres:
        ground[line - 1 : line + 2, sample - 1 : sample + 2] *= factors
    return ground


def camouflaged_passes(depth=0.045):
    ground, factors = countryside(bands=BANDS), dips(1040, 1660, depth=depth)
    return seen(netted(ground, DEPARTURES, factors), 1), seen(netted(ground, ARRIVALS, factors), 2, other_light=True)


@cache
def camouflaged():
    return fly(*camouflaged_passes(), flight=FLIGHT)


def test_camouflage_that_arrived_or_left_is_found_by_the_spectral_score_alone(monkeypatch):
    camouflaged().assert_finds(ARRIVALS + DEPARTURES, others=0, pixels=1)
    told = [(alert.kind, alert.raised_by) for alert in camouflaged().alerts]
    assert told == [("arrival", "spectral"), ("arrival", "spectral"), ("departure", "spectral")]
    monkeypatch.setattr(detector, "SCORERS", tuple(kind for kind in detector.SCORERS if kind.name != "spectral"))
    assert len(fly(*camouflaged_passes(), flight=FLIGHT).alerts) < len(told)


def test_an_alert_tells_the_wavelengths_and_shows_the_object_in_them():
    for alert in camouflaged().alerts:
        ranges_nm = CENTRES_NM[np.array(alert.changed_bands)]
        assert any(first - 16 <= dip <= last + 16 for first, last in ranges_nm for dip in (1040, 1660))
        assert np.ptp(ranges_nm, axis=1).sum() < 600
        evidence = alert.evidence
        holder, other = (evidence.bands_after, evidence.bands_before)[:: 1 if alert.kind == "arrival" else -1]
        at = tuple(np.subtract((alert.line, alert.sample), evidence.picture_origin))
        assert holder.shape == evidence.after.shape
        assert holder[at].min() > max(np.quantile(holder, 0.95), other[at].max()) + 40


def test_what_is_odd_in_both_passes_is_no_change():
    ground = netted(countryside(bands=BANDS), ARRIVALS, dips(1040, 1660))
    assert fly(*passes(ground)).alerts == []


def test_thirteen_bands_keep_no_spectra_and_score_as_without(monkeypatch):
    thirteen, fourteen = (passes(countryside(bands=BANDS)[..., : 4 * count : 4], ARRIVALS) for count in (13, 14))
    flown, more = fly(*thirteen), fly(*fourteen)
    assert flown.engine.phase.pairer.tiles.spectra.size == 0
    monkeypatch.setattr(detector, "SCORERS", tuple(kind for kind in detector.SCORERS if kind.name != "spectral"))
    np.testing.assert_array_equal(fly(*thirteen).scores, flown.scores)
    assert not np.array_equal(fly(*fourteen).scores, more.scores, equal_nan=True)


def test_a_head_start_on_another_thread_changes_nothing():
    flown = fly_with_head_starts(*camouflaged_passes(), lead=5, flight=FLIGHT)
    assert summary(flown) == summary(camouflaged())
    np.testing.assert_array_equal(flown.scores, camouflaged().scores)


def test_gaps_absent_pixels_and_a_rest_raise_nothing_and_lose_nothing_after():
    reference, test = camouflaged_passes(depth=0.08)
    test[70:74, 10:30] = reference[10:14, 50:60] = np.nan

    def rest_a_while(engine, number):
        engine.effort = 1 if 50 <= number < 54 else 2

    flown = fly(reference, test, numbers=[n for n in range(120) if n not in (18, 81, 82)], before_line=rest_a_while)
    flown.assert_finds(ARRIVALS + DEPARTURES, others=0, pixels=1)


def test_band_selection_drops_the_bands_that_the_air_absorbs():
    reference, test = camouflaged_passes()
    rng, lost = np.random.default_rng(0), np.minimum(abs(CENTRES_NM - 1385), abs(CENTRES_NM - 1875)) < 50
    for cube in reference, test:
        cube[..., lost] = rng.normal(0, cube.mean() / 50, cube[..., lost].shape)
    flown = fly(reference, test)
    flown.assert_finds(ARRIVALS + DEPARTURES, others=0, pixels=1)
    remainders = flown.engine.phase.chain.context.remainders
    is_dropped = remainders.grouping @ test.mean(axis=(0, 1)) < remainders.model.noise[1, LEAST_SIGNAL]
    assert is_dropped.any()
    assert remainders.grouping[is_dropped][:, lost].any(axis=1).all()


def test_a_listed_material_is_found_at_a_lower_fill_and_only_it_is_named():
    ground = countryside(bands=BANDS)
    typical = ground.mean(axis=(0, 1), dtype=float) * np.linspace(0.75, 1.2, BANDS)
    targets = [Target("other", typical * dips(800, 1250)), Target("net", typical * dips(1040, 1660))]
    faint = camouflaged_passes(depth=0.024)
    unlisted, listed = fly(*faint), fly(*faint, targets=targets)
    assert (
        sum(len(listed.near(centre)) for centre in ARRIVALS + DEPARTURES) == len(listed.alerts) > len(unlisted.alerts)
    )
    assert {alert.raised_by for alert in listed.alerts} == {"target"}
    assert {alert.material for alert in fly(*camouflaged_passes(), targets=targets).alerts} == {"net"}
    assert {alert.material for alert in fly(*camouflaged_passes(), targets=targets[:1]).alerts} == {None}


def test_a_spike_in_either_pass_is_dropped_and_counted():
    reference, test = passes(countryside(bands=BANDS), ARRIVALS)
    test[45, 50, 20] += 3 * test.mean()
    reference[80, 30, 9] += 3 * test.mean()
    flown = fly(reference, test)
    flown.assert_finds(ARRIVALS, others=0)
    assert flown.engine.health().candidates_dropped["spike"] == 2


@pytest.mark.parametrize(
    "fault",
    [
        {"wavelength_shift": 0.3, "smile": 0.3, "water_vapour": 0.5},
        {"stripes": 0.03},
        {"dead_elements": 5e-4, "hot_elements": 5e-4},
        {"reference_bands": 40},
    ],
    ids=lambda fault: ", ".join(fault),
)
def test_under_a_spectrometers_faults_the_spectral_score_alerts_on_the_nets_alone(fault):
    size = {"lines": 120, "samples": 96, "bands": BANDS, "positions": False, "light_change": 0.3}
    simulation = simulate(Scenario(objects=3, camouflage_nets=3, **size, **fault))
    flown = fly(simulation.reference_raster(), simulation.test, flight=FLIGHT)
    found = [alert for item in simulation.truth.objects for alert in flown.near((item.line, item.sample))]
    assert len(found) == len(simulation.truth.objects)
    assert {alert.id for alert in flown.alerts if alert.raised_by == "spectral"} <= {alert.id for alert in found}
