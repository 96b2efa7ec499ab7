"""Flags that have no effect, and a flight that is its own reference."""

import shutil

import numpy as np
import pytest
import zmq

from sensors.files.envi_writer import write_envi
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation
from sinks.folder.reader import RunFolder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    simulation = simulate(Scenario(lines=24, samples=48, bands=16, objects=1, departures=0))
    write_simulation(simulation, folder)
    write_envi(folder / "unmapped.hdr", simulation.reference)
    np.savez(folder / "both.npz", before=simulation.reference[:24, :48], after=simulation.test)
    planted = simulation.test.copy()
    planted[1, 7] += 100
    write_envi(folder / "planted.hdr", planted)
    for suffix in (".hdr", ".img"):
        shutil.copy(folder / f"test{suffix}", folder / f"copy{suffix}")
    return folder


@pytest.fixture
def replay(command, folder, tmp_path, monkeypatch, caplog):
    """Returns the warnings of these kinds, and the scores."""
    monkeypatch.chdir(folder)

    def run(flags, test="test.hdr", reference="reference.hdr"):
        caplog.clear()
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        assert (
            command("replay", test, "--reference", reference, "--out", out, "--no-report", *flags.split()).exit_code
            == 0
        )
        warnings = [text for text in caplog.messages if "no effect" in text or "itself" in text]
        return warnings, np.array(RunFolder(out).flight().scores())

    return run


LOCATED = "--locations test_loc.hdr"
LOGGED = "--navigation navigation.csv --settings camera.toml"


@pytest.mark.parametrize(
    ("needed", "needless", "reason"),
    [
        ("", "--first-sample=right --ground-height-m=9 --time-offset-s=1 --angle-unit=radians", "has no positions"),
        (LOCATED, "--field-of-view-deg=9 --boresight-roll-deg=5 --navigation-format=csv", "--navigation log"),
        (LOGGED, "--locations-crs=EPSG:32611", "no file of locations"),
        (LOCATED, "--nu=10 --lcra-window=square --no-noise-whitening --morphology-size=2", "no --detector"),
        (f"{LOCATED} --no-align", "--search-pixels=8 --no-match-sharpness", "--no-align"),
        (f"{LOCATED} --no-band-selection", "--band-snr=50", "band selection is off"),
        (f"{LOCATED} --no-glrt --lcra=1", "--glrt-sigma=2", "the GLRT is off"),
        (f"{LOCATED} --no-glrt --lcra=0", "--no-symmetric", "no search"),
        (f"{LOCATED} --statistics=whole", "--memory-lines=16", "nothing fades"),
        (f"{LOCATED} --preset=land-cover", "--no-verify --no-mask-cloud --no-symmetric --band-snr=50", "no such stage"),
        (f"{LOCATED} --detector=cva", "--preset=vehicles --no-verify --no-mask-cloud", "runs alone"),
        (f"{LOCATED} --detector=cva", "--search-pixels=8", "only with --align"),
        (f"{LOCATED} --detector=cva", "--no-glrt --nu=10", "cva does not read"),
        (LOCATED, "--interleave=bsq", "states the order"),
        (LOCATED, "--dataset=cube", "several cubes"),
        (LOCATED, "--crs=EPSG:32611", "coordinate system"),
        (LOCATED, "--wavelength-units=nm", "units"),
    ],
)
def test_a_flag_that_draws_the_warning_truly_changes_no_score(replay, needed, needless, reason):
    (warning,), scores = replay(f"{needed} {needless}")
    named = {word.rstrip(",") for word in warning.split(" no effect: ")[0].split() if word.startswith("--")}
    assert named == {flag.split("=")[0] for flag in needless.split()}
    assert reason in warning
    warnings, plain_scores = replay(needed)
    assert warnings == []
    assert np.isfinite(scores).any()
    np.testing.assert_array_equal(scores, plain_scores)


def test_the_cameras_file_draws_a_warning_only_if_the_flight_has_no_positions(replay):
    assert "--field-of-view-deg" in replay("--settings camera.toml")[0][0]
    assert replay(f"--settings camera.toml {LOCATED}")[0] == []


def test_positions_are_of_no_use_over_a_reference_without_a_map(replay):
    (warning,), _ = replay(LOCATED, reference="unmapped.hdr")
    assert warning.startswith("--locations has no effect: the reference has no map")


def test_a_flight_against_itself_under_any_name(replay):
    for reference in ("test.hdr", "test.img", "copy.hdr"):
        assert replay("", reference=reference)[0] == [
            f"the flight is compared with itself: {reference} is the same pass, so no change can be found"
        ]
    assert replay("", reference="planted.hdr")[0] == []
    assert "itself" in replay("--dataset=after --interleave=bip", "both.npz", "both.npz")[0][0]
    assert replay("--dataset=after --reference-dataset=before --interleave=bip", "both.npz", "both.npz")[0] == []


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (LOGGED, []),
        (f"{LOGGED} --poses --time-offset-s=0.01", []),
        (f"{LOGGED} --poses --boresight-roll-deg=1", ["--boresight-roll-deg"]),
        ("--dem=reference.hdr", ["--dem"]),
        ("--reference-no-data=0 --stall-s=1 --fault-seed=3", ["--reference-no-data", "--stall-s", "--fault-seed"]),
    ],
)
def test_send_warns_too(command, folder, monkeypatch, caplog, flags, named):
    monkeypatch.chdir(folder)
    with zmq.Context() as context, context.socket(zmq.PULL) as processor:
        port = processor.bind_to_random_port("tcp://127.0.0.1")
        assert command("send", "test.hdr", f"--to=tcp://127.0.0.1:{port}", "--rate=0", *flags.split()).exit_code == 0
    assert [text.split()[0] for text in caplog.messages if "no effect" in text] == named
