import subprocess
import sys

import numpy as np
import pytest

import swathwatch
from sensors.recording import Recording
from stream.settings import Settings
from swathwatch.engines import Engines
from swathwatch.replaying import replay


@pytest.mark.parametrize("reference", ["reference", "reference_cube"])
def test_detect_equals_a_replay(pair, replayed, reference):
    lines = list(swathwatch.detect(iter(pair.test_cube), getattr(pair, reference)))
    np.testing.assert_array_equal([line.scores for line in lines], replayed.flight().scores())
    states = [(alert.id, alert.line, alert.sample) for line in lines for alert in line.alerts]
    assert states == [(alert["id"], alert["line"], alert["sample"]) for alert in replayed.states()]


def test_whole_statistics_equal_a_replay_and_need_lines_that_can_be_read_twice(pair, replayed, tmp_path):
    options = {"statistics": "whole"}
    scores = [line.scores for line in swathwatch.detect(pair.test_cube, pair.reference_cube, **options)]
    with Recording(pair.test) as recording, Engines([pair.reference], Settings(**options)) as engines:
        replay(recording, engines, tmp_path, {})
    np.testing.assert_array_equal(scores, swathwatch.RunFolder(tmp_path).flight().scores())
    assert not np.allclose(scores, replayed.flight().scores(), equal_nan=True)
    with pytest.raises(swathwatch.SwathwatchError, match="twice"):
        next(swathwatch.detect(iter(pair.test_cube), pair.reference_cube, **options))


def test_a_refused_line_leaves_the_detector_usable(pair):
    line = pair.test_cube[0]
    with swathwatch.Detector(pair.reference_cube) as detector:
        scored = detector.push(line, number=3)
        for values, options in (line.T, {}), (line, {"number": 3}), (line, {"positions": np.zeros(2)}), ("text", {}):
            with pytest.raises(swathwatch.SwathwatchError):
                detector.push(values, **options)
        scored += detector.push(line) + detector.finish()
    assert [each.number for each in scored] == [3, 4]
    with pytest.raises(swathwatch.SwathwatchError, match="no such setting"):
        swathwatch.Detector(pair.reference_cube, false_alarms=1)


def test_every_public_name_exists_and_a_driver_loads_no_engine():
    script = "import sys; from swathwatch import Sender, Subscriber; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
    assert [getattr(swathwatch, name).__name__ for name in swathwatch.__all__] == swathwatch.__all__
