import json
import sqlite3

import numpy as np
import pytest
import rasterio

from sinks.folder.journal import JournalWriter
from sinks.folder.reader import RunFolder
from sinks.messages import Loss
from sinks.output import Output
from sinks.preview import THRESHOLD_LEVEL
from stream.errors import SwathwatchError
from tests.results import FLIGHT, alert, deliver, live_output, scored, wait_until


@pytest.fixture
def folder(tmp_path):
    """Lines 4 and 5 are missing, 6 is shed, 7 is degraded, 8 is not covered, and 9 has a detection."""
    output = Output(tmp_path, {"detection": {"preset": "objects"}})
    output.open_flight(FLIGHT, simulated=True)
    deliver(output, [scored(0), scored(1, [alert(0, 1)]), scored(2, [alert(1, 2), alert(0, 1, revision=1)])])
    output.received(3)
    output.missing(4, 5)
    output.received(6)
    output.shed(6)
    output.announce_losses()
    output.scored([scored(3)])
    deliver(output, [scored(7, degraded=True), scored(8, scores=[np.nan] * 8), scored(9, scores=[0] * 7 + [900])])
    output.close_flight("end")
    output.close()
    return tmp_path


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_reads_a_row_for_each_line_with_nan_where_none_was_scored(folder):
    with rasterio.open(folder / "scores.img") as raster:
        scores = raster.read(1)
    np.testing.assert_array_equal(scores[:, 0], [0, 1, 2, 3, np.nan, np.nan, np.nan, 7, np.nan, 0])
    np.testing.assert_array_equal(scores, RunFolder(folder).flight().scores())


def test_the_summary_and_the_ranges_agree(folder):
    run = RunFolder(folder)
    summary = run.summary()
    counts = [summary[f"lines_{name}"] for name in ("received", "scored", "missing", "shed", "degraded", "not_covered")]
    assert (counts, summary["alerts"], summary["pixels_scored"]) == ([8, 7, 2, 1, 1, 1], 2, 48)
    assert summary["settings"] == {"detection": {"preset": "objects"}}
    ranges = [("missing", 4, 5), ("shed", 6, 6), ("degraded", 7, 7), ("not_covered", 8, 8)]
    assert run.flight().losses() == [Loss(*each) for each in ranges]


def test_an_update_has_its_own_seq_and_keeps_the_first_latency(folder):
    run = RunFolder(folder)
    first, _, update = run.states()
    assert (update["seq"], update["id"], update["latency_ms"]) == (2, 0, first["latency_ms"])
    assert [(each["id"], each["revision"]) for each in run.alerts()] == [(0, 1), (1, 0)]


def test_previews_and_ground_are_stored(folder):
    flight = RunFolder(folder).flight()
    strip = flight.preview()
    assert strip.lines.tolist() == strip.test[:, 0, 0].tolist() == [0, 2, 8]
    assert np.argwhere(strip.levels >= THRESHOLD_LEVEL).tolist() == [[2, 3]]
    assert flight.preview(max_rows=1).levels.max() == 255
    assert flight.preview(2, 4).lines.tolist() == [2]
    lines, ground = flight.ground()
    np.testing.assert_array_equal(ground[:, 0, 0], lines / 1000)


def test_a_replay_never_writes_into_a_used_folder_nor_anyone_over_foreign_files(folder, tmp_path_factory):
    with pytest.raises(SwathwatchError, match="already holds a run"):
        Output(folder, {})
    other = tmp_path_factory.mktemp("other")
    (other / "scores.img").write_text("mine")
    with pytest.raises(SwathwatchError, match=r"its own scores\.img"), live_output(other):
        pass


def test_two_processors_cannot_share_a_folder(tmp_path):
    with live_output(tmp_path), pytest.raises(SwathwatchError, match="another processor"), live_output(tmp_path):
        pass


def test_a_later_flight_has_its_own_files_and_the_counters_go_on(folder):
    before = (folder / "scores.img").read_bytes()
    (folder / "summary.json").write_bytes(b"\0" * 40)  # As a power cut can leave it.
    with live_output(folder) as (output, _):
        output.open_flight(FLIGHT, simulated=False)
        deliver(output, [scored(0, [alert(output.first_alert_id)])])
        output.close_flight("end")
    run = RunFolder(folder)
    assert (folder / "scores.img").read_bytes() == before
    assert [(each["scores"], each["alerts"]) for each in run.summary()["flights"]] == [
        ("scores.img", 2),
        ("scores-001.img", 1),
    ]
    assert (run.summary()["lines_received"], run.summary()["lines_shed"]) == (9, 1)
    assert [(each["seq"], each["id"], each["simulated"]) for each in run.alerts(flight=1)] == [(3, 2, False)]


def test_newer_formats_are_refused_by_name(folder):
    (folder / "summary.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(SwathwatchError, match=r"summary\.json has format version 2"):
        RunFolder(folder).summary()
    database = sqlite3.connect(folder / "alerts.db")
    database.execute("PRAGMA user_version = 7")
    database.close()
    with pytest.raises(SwathwatchError, match=r"alerts\.db has format version 7"):
        RunFolder(folder)


def test_a_locked_journal_is_reported_and_catches_up_when_freed(tmp_path):
    with live_output(tmp_path) as (output, _):
        output.open_flight(FLIGHT, simulated=False)
        intruder = sqlite3.connect(tmp_path / "alerts.db")
        intruder.execute("BEGIN IMMEDIATE")
        deliver(output, [scored(0, [alert(0)]), scored(1, [alert(1)])])
        wait_until(lambda: output.ledger.totals()["alerts_unstored"] == 2)
        assert "no longer being stored" in output.problems()["journal"]
        intruder.close()
        wait_until(lambda: not output.problems())
        assert ([each["id"] for each in RunFolder(tmp_path).alerts()], output.ledger.totals()["alerts_unstored"]) == (
            [0, 1],
            0,
        )


def test_the_journal_keeps_a_flight_named_after_a_file_that_is_not_utf_8(tmp_path):
    message = {"seq": 0, "id": 0, "flight_number": 0, "latency_ms": 1.5, "flight": "caf\udce9", "score": 1e-7}
    journal = JournalWriter(tmp_path / "alerts.db", durable=False)
    journal.append([message, message | {"seq": 1, "flight": "café"}])
    assert list(journal.states()) == [message, message | {"seq": 1, "flight": "café"}]
    journal.close()


def test_a_long_batch_is_stored_whole_and_only_the_latencies_given_are_corrected(tmp_path):
    messages = [{"seq": seq, "id": seq, "flight_number": 0, "latency_ms": 1.0} for seq in range(200)]
    journal = JournalWriter(tmp_path / "alerts.db", durable=True)
    journal.append(messages)
    for message in messages[50:]:
        message["latency_ms"] += message["seq"]
    journal.correct_latencies(messages[50:])
    assert list(journal.states()) == messages
    journal.close()


def test_the_log_is_copied_between_alerts_long_before_sqlite_would_do_it_within_a_commit(tmp_path):
    output = Output(tmp_path, {})
    output.open_flight(FLIGHT, simulated=True)
    for number in range(300):
        deliver(output, [scored(number, [alert(number, number)])])
        wait_until(lambda: output.announcer.next_seq > number)  # noqa: B023
    assert (tmp_path / "alerts.db-wal").stat().st_size < 2 << 20
    output.close_flight("end")
    output.close()
    assert [each["id"] for each in RunFolder(tmp_path).alerts()] == list(range(300))
