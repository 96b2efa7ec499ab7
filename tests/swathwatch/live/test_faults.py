"""One processor lives through every fault here, as it would have to in the air."""

import re
from collections import Counter

import msgpack
import numpy as np
import pytest

from sinks.folder.reader import RunFolder
from tests.flying import UNHURRIED, flying, line_frames, swathwatch
from tests.results import wait_until


@pytest.fixture(scope="module")
def live(pair, tmp_path_factory):
    out = tmp_path_factory.mktemp("faults") / "run"
    with flying(pair.reference, out, *UNHURRIED) as bystander:
        bystander.run = RunFolder(out)
        yield bystander


def settled(live, end):
    """The summary and the scores, once the flight's files are complete."""
    wait_until(lambda: live.run.flights()[-1].number == end["flight_number"] and live.run.flights()[-1].ended)
    number = end["flight_number"]
    wait_until(lambda: [each for each in live.run.summary()["flights"][number:] if each["ended"]])
    return live.run.summary(), live.run.flight(number).scores()


def test_malformed_messages_are_counted_by_cause_and_change_no_score(live, pair, replayed):
    cube, before = pair.test_cube, Counter(live.run.summary()["rejected_by_cause"])
    good = line_frames("a", 50, cube[50])
    bad = {
        "not_msgpack": [[b"\xc1", good[1]]] * 40,
        "not_a_map": [[msgpack.packb("line")]],
        "frames": [good[:1], [*good, b"", b""]],
        "size": [[good[0], good[1][:-2]], [*good, b"short"]],
        "version": [line_frames("a", 50, cube[50], v=2)],
        "dtype": [line_frames("a", 50, cube[50], dtype="|O")],
        "limit": [line_frames("a", 50, cube[50], samples=2**31)],
        "geometry": [line_frames("a", 50, cube[50, :40])],
        "line_jump": [line_frames("a", 10**9, cube[50])],
        "other_flight": [line_frames("b", 0, cube[50])],
    }
    live.send("a", cube, range(50))
    for frames in (each for listed in bad.values() for each in listed):
        live.push.send_multipart(frames)
    end = live.fly("a", cube, range(50, len(cube)))
    summary, scores = settled(live, end)
    assert Counter(summary["rejected_by_cause"]) - before == {cause: len(listed) for cause, listed in bad.items()}
    assert (end["lines_scored"], end["lines_missing"]) == (len(cube), 0)
    np.testing.assert_array_equal(scores, replayed.flight().scores())
    logged = wait_until(lambda: [each for each in list(live.processor.events) if each.get("cause") == "not_msgpack"])
    assert len(logged) < 40


def test_a_gap_scores_nan_is_published_and_raises_no_alert_at_its_edges(live, pair):
    gap = range(70, 83)
    end = live.fly("gap", pair.test_cube, [n for n in range(len(pair.test_cube)) if n not in gap])
    _, scores = settled(live, end)
    assert np.flatnonzero(np.isnan(scores).all(axis=1)).tolist() == list(gap)
    assert (end["lines_missing"], end["lines_received"]) == (13, 147)
    assert [(each["cause"], each["first_line"], each["last_line"]) for each in live.heard["loss"]] == [
        ("missing", 70, 82)
    ]
    for alert in live.heard["alert"]:
        planted = any(abs(alert["line"] - o.line) <= 3 and abs(alert["sample"] - o.sample) <= 3 for o in pair.objects)
        assert planted or not 66 <= alert["line"] <= 86


def test_every_fault_that_send_makes_is_counted_exactly(live, pair):
    before = live.run.summary()
    faults = ("--drop=0.05", "--duplicate=0.1", "--reorder=0.1", "--corrupt=0.1", "--stall=0.02", "--stall-s=0.05")
    said = swathwatch("send", pair.test, "--to", live.processor.lines, "--rate=0", *faults).stdout
    made = {name: int(count) for count, name in re.findall(r", (\d+) (\w+)", said)}
    assert set(made) == {"dropped", "duplicated", "reordered", "corrupted", "stalls"}
    end = live.hear("end")
    summary, scores = settled(live, end)
    lost = made["dropped"] + made["corrupted"]
    assert (end["lines_missing"], end["lines_scored"], end["simulated"]) == (lost, len(scores) - lost, True)
    changes = [summary[name] - before[name] for name in ("messages_rejected", "lines_duplicate", "lines_late")]
    assert changes == [made["corrupted"], made["duplicated"], 0]


def test_repeated_and_swapped_lines_give_the_scores_of_a_replay(live, pair, replayed):
    numbers = [number for even in range(0, len(pair.test_cube), 2) for number in (even + 1, even, even)]
    np.testing.assert_array_equal(
        settled(live, live.fly("swapped", pair.test_cube, numbers))[1], replayed.flight().scores()
    )


def test_a_restarted_sensor_and_a_new_name_each_close_the_flight_before(live, pair, replayed):
    hostile = "../../=x\n\x1b[2J"
    live.send("first", pair.test_cube)
    live.send("first", pair.test_cube, range(40))
    last = live.fly(hostile, pair.test_cube[:30])
    settled(live, last)
    ends = [(end["flight"], end["reason"], end["lines_scored"]) for end in live.heard["end"]]
    assert ends == [("first", "superseded", 160), ("first", "superseded", 40), (hostile, "end", 30)]
    np.testing.assert_array_equal(live.run.flight(last["flight_number"] - 2).scores(), replayed.flight().scores())
    assert [path.name for path in live.run.path.parent.iterdir()] == ["run"]
    assert not list(live.run.path.parent.parent.rglob("*=x*"))
    ids = [alert["id"] for alert in live.run.states() if alert["revision"] == 0]
    assert len(ids) == len(set(ids))


@pytest.mark.parametrize("dtype", [">u2", "<f4", ">f8"])
def test_the_number_type_on_the_wire_does_not_matter(live, pair, replayed, dtype):
    _, scores = settled(live, live.fly(dtype, pair.test_cube.astype(dtype)))
    np.testing.assert_allclose(scores, replayed.flight().scores(), rtol=1e-3, atol=1e-3)


def test_absent_and_absurd_values_do_not_poison_later_lines(live, pair):
    cube = pair.test_cube.astype("<f4")
    cube[30], cube[33, :9], cube[36], cube[39, 5], cube[42, 7], cube[:, :, 3] = np.nan, np.inf, 0, -9999, 60_000, 0
    live.say("start", "values", no_data=-9999, saturation=60_000)
    end = live.fly("values", cube)
    summary, scores = settled(live, end)
    assert (end["lines_scored"], summary["engine_faults"]) == (len(cube), 0)
    assert np.isnan([*scores[30], *scores[33, :9], scores[39, 5], scores[42, 7]]).all()
    assert np.isfinite(scores[60:-4, 4:-4]).all()
    late = [o for o in pair.objects if o.line > 60]
    assert late
    for o in late:
        assert any(abs(a["line"] - o.line) <= 3 and abs(a["sample"] - o.sample) <= 3 for a in live.heard["alert"])


def test_lines_beyond_the_reference_are_reported_as_not_covered(live, pair):
    cube = np.concatenate([pair.test_cube, pair.test_cube[:60]])
    end = live.fly("long", cube)
    _, scores = settled(live, end)
    uncovered = np.flatnonzero(np.isnan(scores).all(axis=1)).tolist()
    ranges = [range(each["first_line"], each["last_line"] + 1) for each in live.heard["loss"]]
    assert [number for each in ranges for number in each] == uncovered
    assert end["lines_not_covered"] == len(uncovered) >= 55
