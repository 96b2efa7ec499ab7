"""A scorer or a verifier joins the chain by one line in a table, and a tuning value changes without an edit."""

import os
import subprocess
import sys

import numpy as np
import pytest

from stream.alerts import verification
from stream.alerts.candidate import PATCH_REACH, Verdict
from stream.alerts.verifiers import table
from stream.detectors.default import detector
from stream.detectors.default.scorer import Scorer
from stream.kernels.rings import MARGIN, Ring, row_width
from stream.statistics.tail import Tail, TailShape
from tests.stream.flights import countryside, fly, passes

OBJECTS = [(30, 20), (60, 70), (95, 45)]


class Beacon(Scorer):
    """Scores noise, and sample 40 highly on every step."""

    name, look_ahead, least_channels = "beacon", 0, 8

    def __init__(self, context):
        self.scores, self.tail = Ring(16, row_width(context.pair.samples)), Tail(context.pair.samples, TailShape())
        self._rng = np.random.default_rng(0)

    def score(self, step):
        self.scores[step][:] = self._rng.chisquare(4, self.scores[step].shape)
        self.tail.learn(self.scores[step])
        self.scores[step][MARGIN + 40] = 1e4


def test_a_scorer_in_the_table_raises_alerts_if_the_flight_has_its_channels(monkeypatch):
    monkeypatch.setattr(detector, "SCORERS", (*detector.SCORERS, Beacon))
    assert [alert.sample for alert in fly(*passes()).alerts] == [40]
    assert fly(*passes(countryside()[..., :7])).alerts == []


def test_a_scorer_that_looks_too_far_ahead_is_refused(monkeypatch):
    monkeypatch.setattr(detector, "SCORERS", (*detector.SCORERS, type("Late", (Beacon,), {"look_ahead": 10})))
    with pytest.raises(ValueError, match="scoring 10, but there are only 16"):
        fly(*passes())


def test_a_verifier_sees_both_passes_and_drops_a_candidate_before_it_has_an_id(monkeypatch):
    def drop_the_middle_one(candidate):
        change = np.abs(candidate.patch.test - candidate.patch.reference).sum(axis=0)
        assert change[PATCH_REACH - 1 : PATCH_REACH + 3].max() > 5 * np.median(change)
        assert max(candidate.peaks.values()) >= 0.999 * candidate.blob.score
        return Verdict(0, "in the middle") if abs(candidate.blob.peak[0] - 60) < 4 else None

    monkeypatch.setattr(table, "VERIFIERS", (drop_the_middle_one,))
    flown = fly(*passes(arrivals=OBJECTS))
    flown.assert_finds(OBJECTS[::2], others=0)
    assert [alert.id for alert in flown.alerts] == [0, 1]
    assert flown.engine.health().candidates_dropped == {"in the middle": 1}


def test_a_verifier_can_lower_an_alerts_significance(monkeypatch):
    monkeypatch.setattr(table, "VERIFIERS", ())
    plain = fly(*passes(arrivals=OBJECTS))
    monkeypatch.setattr(table, "VERIFIERS", (lambda _: Verdict(0.8, "doubt"),))
    pairs = zip(fly(*passes(arrivals=OBJECTS)).alerts, plain.alerts, strict=True)
    assert [doubted.significance < sure.significance for doubted, sure in pairs] == [True] * 3


def test_a_crowd_of_candidates_is_verified_a_few_to_a_line_and_none_is_lost(monkeypatch):
    crowd, now, verified_at = [(60, sample) for sample in range(8, 160, 16)], [0], []
    monkeypatch.setattr(table, "VERIFIERS", (lambda _: verified_at.append(now[0]),))
    flown = fly(*passes(countryside(120, 160), crowd), before_line=lambda _, number: now.__setitem__(0, number))
    flown.assert_finds(crowd)
    assert np.bincount(verified_at).max() == verification._MOST_PER_LINE


def test_a_line_describes_a_bounded_number_of_a_crowd_and_counts_the_rest(monkeypatch):
    crowd = [(60, sample) for sample in range(8, 800, 10)]
    monkeypatch.setattr(table, "VERIFIERS", (lambda _: None,))
    flown = fly(*passes(np.pad(countryside(90, 160), ((0, 0), (0, 640), (0, 0)), "symmetric"), crowd, size=1))
    most = verification._MOST_PER_LINE + verification._MOST_UNVERIFIED
    assert max(sum(alert.revision == 0 for alert in line.alerts) for line in flown.lines) == most
    assert sum(bool(flown.near(centre)) for centre in crowd) + flown.engine.health().alerts_capped == len(crowd)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ("local.loading=0.5, broad.reach=12", "0.5"),
        ("local.loadin=0.5", "names no tuning value: local.loadin"),
        ("broad.reach=far", "broad.reach takes a number like"),
    ],
)
def test_a_tuning_value_follows_the_environment(asked, said):
    program = "import stream.engine, stream.detectors.default.local_scale as scale\n"
    program += "stream.tuning.refuse_unknown_names(); print(scale._LOADING)"
    environment = os.environ | {"SWATHWATCH_TUNING": asked}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=False)
    assert said in (done.stdout + done.stderr).splitlines()[-1]
