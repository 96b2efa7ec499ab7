import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import spectral
from numba.extending import is_jitted
from scipy import io

from sensors.files.envi_writer import write_envi
from sensors.files.opening import open_raster
from stream.detectors.catalogue import plan_for
from stream.detectors.published.methods import METHODS
from stream.engine import Engine
from stream.records import Flight, ScanLine, Target
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.warm_up import compile_kernels
from tests.flying import swathwatch
from tests.stream.detectors.published.rig import assert_close, constant_pair, fly, seeded_pair

FOREIGN = np.array([260.0, 20, 250, 30])
OPTIONS = [
    {"detector": "cv-acd-l", "lcra": 1, "symmetric": True, "glrt": True, "band_selection": True},
    {"detector": "cv-acd-l", "lcra": 2, "rank": "full", "align": True, "predictor": "cc"},
    {"detector": "hacd", "lcra": 1, "lcra_fit": True, "lcra_reestimate": 1, "noise_whitening": True},
    {"detector": "ec-hacd", "nu": "estimate", "lcra": 3, "lcra_window": "measured", "lcra_subpixel": 2, "rank": 3},
    {"detector": "glrt", "glrt_exact": True, "local_threshold": 15, "morphology": "close"},
    {"detector": "cva", "fuse": ("sam", "cc"), "binning": 2, "morphology": "open"},
]
EVERY_WAY = [{"detector": name} for name in METHODS] + OPTIONS


def run(reference, test, target=FOREIGN, **given):
    settings = Settings(targets="targets.csv", **given)
    engine = Engine(Reference(ArrayRaster(reference)), Flight("", *test.shape[1:]), settings, [Target("", target)])
    lines = [ScanLine(number, values.T) for number, values in enumerate(test)]
    for _ in range(plan_for(settings).stages.surveys if settings.statistics == "whole" else 0):
        engine.survey(lines)
    results = [result for line in lines for result in engine.push(line)] + engine.finish()
    return np.array([result.scores for result in results]), [alert for result in results for alert in result.alerts]


def compiled_signatures():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("stream.")]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}


@pytest.mark.parametrize("given", EVERY_WAY, ids=lambda given: " ".join(map(str, given.values())))
def test_a_flight_is_scored_whole_and_its_object_alerted(given):
    reference, test = seeded_pair(90, 70)
    test[60:62, 20:22] = FOREIGN * 3
    if given["detector"] in ("pcc", "scm"):
        # Angles about the mean are wide on ordinary ground too, so only a spectrum that turns round stands out.
        reference[60:62, 20:22] = 100 - (FOREIGN * 3 - 100) / 10
        given = given | {"predictor": "ce"}
    test[30, 5] = np.nan
    scores, alerts = run(reference, test, false_alarm_rate=1e-3, **given)
    assert any(abs(alert.line - 60.5) < 2 and abs(alert.sample - 20.5) < 2 for alert in alerts)
    inside = np.s_[3:-3, 3:-3] if given.get("align") or given.get("lcra_window") else np.s_[:]
    assert np.isnan(scores[30, 5])
    assert np.isfinite(scores[inside]).sum() == scores[inside].size - 1


@pytest.mark.parametrize("given", EVERY_WAY, ids=lambda given: " ".join(map(str, given.values())))
def test_constant_ground_raises_no_alert(given):
    scores, alerts = run(*(np.tile(cube, (3, 4, 1)) for cube in constant_pair()), **given | {"align": False})
    assert np.isfinite(scores).all()
    assert not alerts


@pytest.mark.parametrize("detector", ["cc", "ce", "dv", "hacd", "cc-local", "cva"])
def test_a_noise_free_copy_alerts_its_object_alone(detector):
    reference = seeded_pair(60, 50)[0]
    test = reference.copy()
    test[30:32, 20:22] += FOREIGN
    alerts = run(reference, test, detector=detector)[1]
    assert {(alert.line // 2, alert.sample // 2) for alert in alerts} == {(15, 10)}


def test_the_false_alarm_rate_holds_on_unchanged_ground():
    reference, test = seeded_pair(400, 150)
    for detector in ("cc", "hacd", "cv-acd-l"):
        pixels = {alert.id: alert.pixels for alert in run(reference, test, detector=detector, false_alarm_rate=0.01)[1]}
        assert 0.005 < sum(pixels.values()) / (400 * 150) < 0.02


def test_a_measured_window_finds_the_offset_between_the_passes():
    ground, later = seeded_pair(206, 126)
    reference, test = ground[:-6, 6:], later[3:-3, 2:-4]
    whole, measured, fixed = (
        run(reference, test, detector="sam", predictor="ce", lcra=radius, lcra_window=shape)[0][130:-6, 6:-6]
        for radius, shape in ((5, "square"), (5, "measured"), (1, "square"))
    )
    # A narrower window can only raise a score, but in the right place it stays far below one in the wrong place.
    assert np.median(whole) < np.median(measured) < np.median(fixed) / 2


def compiled_in_flight(given):
    compile_kernels(Settings(targets="targets.csv", **given))
    before = compiled_signatures()
    reference, test = seeded_pair(90, 70)
    test[60:62, 20:22], test[30, 5] = FOREIGN * 3, np.nan
    run(reference, test, **given)
    return compiled_signatures() - before


@pytest.mark.parametrize("given", OPTIONS[::2], ids=lambda given: given["detector"])
def test_a_new_process_compiles_nothing_in_flight(given):
    code = f"from {__name__} import compiled_in_flight; print(compiled_in_flight({given}))"
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[4], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


def test_whole_statistics_take_as_many_first_passes_as_the_method_needs():
    pair, given = seeded_pair(40), {"detector": "ec-hacd", "nu": "estimate", "lcra": 1, "lcra_reestimate": 2}
    assert_close(run(*pair, statistics="whole", **given)[0], fly(*pair, **given))


def test_rx_and_smf_match_spectral_python_on_a_real_scene(public_data):
    scene = io.loadmat(public_data / "airborne" / "HYDICE_data.mat")
    cube = scene["data"].astype(np.float32)
    target = cube[scene["map"] > 0].mean(axis=0).astype(float)
    assert_close(run(cube, cube, target, detector="rx", statistics="whole")[0], spectral.rx(cube.astype(float)))
    scores = run(cube, cube, target, detector="smf", statistics="whole")[0]
    assert_close(scores, spectral.matched_filter(cube.astype(float), target))


def read(path, window=None):
    with open_raster(path) as raster:
        window = window or (slice(0, raster.info.lines), slice(0, raster.info.samples))
        return np.array(raster.read(*window)).transpose(0, 2, 1)


@pytest.mark.parametrize(
    ("key", "flags"),
    [
        ("hacd", "hacd"),
        ("chronochrome", "cc"),
        ("joint_rx", "jv"),
        ("ec_hacd_nu10", "ec-hacd"),
        ("hacd_lcra1", "hacd --lcra 1"),
        ("hacd_slcra1", "hacd --lcra 1 --symmetric"),
    ],
)
def test_the_command_matches_lanls_scores_on_taizhou(public_data, tmp_path, key, flags):
    values = public_data.parent / "trials" / "lanl_taizhou.npz"
    if not values.exists():
        pytest.skip(f"the scores of LANL's acd are not at {values}")
    dates = sorted(path for path in (public_data / "landsat" / "taizhou").iterdir() if not path.suffix)
    reference, test = tmp_path / "reference.hdr", tmp_path / "test.hdr"
    for header, date in zip((reference, test), dates, strict=True):
        write_envi(header, read(date, (slice(136, 264),) * 2))
    options = ["--statistics", "whole", "--no-report", "--detector", *flags.split()]
    swathwatch("replay", test, "--reference", reference, "--out", tmp_path / "run", *options)
    scores, expected = read(tmp_path / "run" / "scores.hdr")[..., 0], np.load(values)[key]
    assert_close(scores + (np.median(expected - scores) if key == "ec_hacd_nu10" else 0), expected)
