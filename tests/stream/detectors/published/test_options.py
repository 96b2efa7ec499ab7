from pathlib import Path

import pytest

from stream.detectors.catalogue import plan_for
from stream.detectors.published.methods import METHODS
from stream.detectors.published.options import members_of
from stream.errors import SwathwatchError
from stream.settings import Settings


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"detector": "hacdd"}, "no detector named 'hacdd': did you mean hacd"),
        ({"detector": "cc", "fuse": ("zzz",)}, "no detector named 'zzz': `swathwatch detectors` lists them"),
        ({"detector": "cc", "fuse": ("cc",)}, "named twice"),
        ({"detector": "rx", "lcra": 1}, "--lcra does not apply to rx"),
        ({"detector": "hacd", "glrt": True}, "--glrt does not apply to hacd.*goes with cv-acd-l"),
        ({"detector": "ec-hacd", "lcra": 1, "lcra_fit": True}, "quadratic in the shift"),
        ({"detector": "sam", "lcra": 1, "lcra_reestimate": 1}, "covariance between the passes"),
        ({"detector": "sam", "rank": 8}, "no bands to compare"),
        ({"detector": "cc", "predictor": "ce"}, "fixes how the passes are related"),
        ({"detector": "hacd", "nu": "estimate"}, "goes with ec-hacd$"),
        ({"detector": "cc", "parallax_direction_deg": 0}, "goes with glrt-parallax$"),
        ({"detector": "glrt", "glrt": False}, "--no-glrt"),
        ({"detector": "cc", "lcra_window": "circle"}, "--lcra-window does nothing without --lcra"),
        ({"detector": "cc", "glrt_exact": True}, "nothing without --glrt"),
        ({"detector": "cc", "votes": 1}, "nothing without --fuse"),
        ({"detector": "cc", "symmetric": True}, "no search"),
        ({"detector": "cc", "lcra": 1, "glrt": True, "lcra_subpixel": 2}, "choose one"),
        ({"detector": "cc", "noise_whitening": True, "rank": 4}, "works on bands"),
        ({"detector": "cc", "fuse": ("jv",), "votes": 3}, "more than the 2"),
        ({"detector": "sam", "fuse": ("cv-acd-l",)}, "sam works on bands and cv-acd-l on a reduced basis"),
        ({"detector": "smf"}, "give --targets"),
        ({"detector": "cc-local", "guard_window": 9}, "leaves nothing"),
        ({"detector": "cv-acd-l", "covariance_window": 1}, "one pixel"),
        ({"detector": "cv-acd-sl", "mean_window": 1}, "one pixel"),
        ({"detector": "cv-acd-l", "mean_window": 4}, "must be odd"),
        ({"detector": "cv-acd-l", "lcra": 8}, "16 lines ahead.* only 15"),
        ({"detector": "hacd", "lcra": 10, "align": True}, "10 lines ahead, and --align leaves only 9"),
        ({"detector": "hacd", "lcra": 8, "local_threshold": 15, "morphology": "open"}, "16 lines ahead"),
        ({"lcra_fit": True}, "--lcra-fit belongs to the published methods"),
        ({"preset": "land-cover", "morphology": "open"}, "choose one with --detector"),
    ],
    ids=str,
)
def test_a_senseless_combination_is_refused_with_its_reason(given, reason):
    with pytest.raises(SwathwatchError, match=reason):
        plan_for(Settings(**given))


@pytest.mark.parametrize("name", METHODS)
def test_a_name_runs_that_method_and_nothing_else(name):
    stages = plan_for(Settings(detector=name, targets=Path("targets.csv"))).stages
    assert (stages.align, stages.binning, stages.band_selection) == (False, 1, name == "abs-sam-lcra")
    assert stages.rank == (16 if "cv-acd" in name or "local" in name else None)
    assert stages.measures_misregistration == name.startswith("glrt")


def test_switching_off_what_a_method_lacks_is_allowed():
    stages = plan_for(
        Settings(detector="rx", lcra=0, glrt=False, band_selection=False, align=False, rank="full")
    ).stages
    assert stages.rank is None


def test_an_option_goes_to_the_fused_methods_that_take_it():
    members = members_of(Settings(detector="glrt", fuse=("cc", "rx"), predictor="ce", lcra=2))
    assert [(member.predictor, member.lcra) for member in members] == [("ce", 2), ("cc", 2), (None, None)]


def test_a_given_setting_overrides_the_methods_own():
    (member,) = members_of(Settings(detector="abs-sam-lcra", band_snr=6, band_rule="either"))
    assert (member.band_snr, member.band_rule, member.lcra) == (6, "either", 1)
