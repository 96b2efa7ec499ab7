from types import SimpleNamespace

import numpy as np
import pytest

from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster
from swathwatch.bench.endless import EndlessRaster
from swathwatch.bench.imagery import STRETCH_LINES, make_imagery
from swathwatch.bench.rig import Rig, Trial
from swathwatch.bench.search import STEP, climb, findings


def machine(limit, lucky=()):
    """Keeps up below `limit`, and once at each of the `lucky` attempts."""
    rates = []

    def attempt(rate):
        rates.append(rate)
        return SimpleNamespace(rate=rate, sustained=rate <= limit or len(rates) in lucky)

    return attempt


@pytest.mark.parametrize(("guess", "lucky"), [(700, ()), (1200, ()), (1020, (1,))])
def test_the_search_ends_just_under_the_limit_and_is_not_fooled_by_luck(guess, lucky):
    (rate,) = {round(trial.rate, 6) for trial in climb(machine(1000, lucky), guess, repeats=3)}
    assert 1000 / STEP**2 < rate <= 1000


@pytest.mark.parametrize(
    ("sent_rate", "degraded", "queue_ms", "sustained"),
    [(499, 0, 3, True), (450, 0, 3, False), (499, 1, 3, False), (499, 0, 200, False)],
)
def test_a_slow_sender_a_degraded_line_or_a_backlog_fails_a_trial(sent_rate, degraded, queue_ms, sustained):
    end = {"lines": 2000, "lines_shed": 0, "lines_missing": 0, "lines_degraded": degraded}
    assert Trial(500, sent_rate, end, {"queue_ms": queue_ms}, []).sustained == sustained


def test_the_search_gives_up():
    with pytest.raises(SwathwatchError, match="not sustained"):
        climb(machine(0), 100, repeats=1)


def test_the_endless_reference_repeats_its_tile_with_a_step():
    tile = np.arange(3 * 5 * 2).reshape(3, 5, 2)
    window = EndlessRaster(ArrayRaster(tile), 9, 2).read(slice(2, 8), slice(1, 13))
    expected = [[tile[row % 3, (column - 2 * (row // 3)) % 5] for column in range(1, 13)] for row in range(2, 8)]
    np.testing.assert_array_equal(window.transpose(0, 2, 1), expected)


def test_the_mapped_flight_stays_on_its_reference_and_raises_its_objects_in_every_stretch(tmp_path):
    imagery = make_imagery(tmp_path, samples=96, bands=12, mapped=True)
    with Rig(imagery, ["--overload=wait"]) as rig:
        trial = rig.fly(4 * STRETCH_LINES, None)
    assert trial.end["pixels_scored"] > 0.95 * 4 * STRETCH_LINES * 96
    assert 3 * imagery.objects <= trial.end["alerts"] == len(trial.latencies_ms) < 40 * imagery.objects
    assert findings(imagery, [trial])["stage_ms"].keys() > {"receive", "publish", "store"}
