import json
from pathlib import Path

from stream.detectors.published.methods import METHODS
from stream.detectors.published.options import DECISIONS, flag
from tests.flying import swathwatch


def test_every_method_is_listed():
    assert [line.split()[0] for line in swathwatch("detectors").stdout.splitlines()[:-2]] == list(METHODS)


def test_one_method_is_described_with_its_own_options():
    text = swathwatch("detectors", "cv-acd-l").stdout
    assert "--covariance-window 15" in text
    assert "--glrt-sigma" in text
    assert "--nu" not in text


def test_json():
    (method,) = json.loads(swathwatch("detectors", "ec-hacd", "--json").stdout)
    assert "nu" in method["options"]


def test_an_unknown_name_gets_one_line():
    assert swathwatch("detectors", "hcad", code=1).stderr.splitlines() == [
        "swathwatch: there is no detector named 'hcad': did you mean hacd?"
    ]


def test_the_manual_has_every_method_and_option():
    page = (Path(__file__).parents[4] / "docs" / "methods.md").read_text()
    options = {option for method in METHODS.values() for option in method.detector.options}
    assert [name for name in (*METHODS, *map(flag, (*options, *DECISIONS))) if f"`{name}" not in page] == []
