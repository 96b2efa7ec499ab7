import contextlib
import http.client
import json
import stat
from urllib.parse import urlsplit

import numpy as np
import pytest

from sinks.console.board import Board
from sinks.console.changes import Changes
from sinks.console.guard import Guard, token_in
from sinks.console.picture import RunPicture
from sinks.console.server import serving
from sinks.console.tiles import TILE_ROWS, LiveTiles
from sinks.feed.timing import Freshness
from sinks.preview import Strip
from sinks.report.outline import MAX_TRACK_POINTS, TrackPoint
from stream.errors import SwathwatchError
from tests.results import PATIENCE_S, live_output, wait_until
from tests.sinks.survey import Survey, stored

TOKEN = "a" * 16


def ask(console, path, verdict=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(console.address).netloc, timeout=PATIENCE_S)
    with contextlib.closing(connection):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if verdict is None else "PUT", path, verdict and json.dumps(verdict), named)
        reply = connection.getresponse()
        reply.body = reply.read()
        return reply


def changes(console):
    return json.loads(ask(console, "/api/changes").body)


def items(console, kind):
    return [item for name, item in changes(console)["items"] if name == kind]


@pytest.fixture
def run(tmp_path):
    return stored(tmp_path / "run", Survey(lines=30))


def test_other_names_and_other_sites_are_refused(run):
    verdict = ("/api/alerts/0/verdict", {"run": run.run, "verdict": "confirmed"})
    with serving(None, run.path) as console:
        wait_until(lambda: items(console, "alert"))
        for headers in (
            *({"Host": host} for host in ("elsewhere.test", "127.0.0.1.elsewhere.test", "")),
            *({"Origin": origin} for origin in ("http://elsewhere.test", "http://127.0.0.1:1", "null")),
            {"Sec_Fetch_Site": "cross-site"},
        ):
            assert ask(console, "/api/changes", **headers).status == ask(console, *verdict, **headers).status == 403
        assert not (run.path / "verdicts.db").exists()
        assert ask(console, *verdict, Host="localhost:9", Origin="http://localhost:9").status == 204
        assert "default-src 'self'" in ask(console, "/").getheader("Content-Security-Policy")


def test_a_token_is_asked_of_every_request(run):
    with serving(None, run.path, guard=Guard(token=TOKEN, names=["Payload.test"])) as console:
        for path in ("/", "/main.js", "/api/changes", "/api/tiles/0/0", "/?token=wrong", "/?token=%C3%A9", "/?token="):
            assert ask(console, path).status == 401
        cookie = ask(console, f"/?token={TOKEN}").getheader("Set-Cookie")
        assert "HttpOnly" in cookie
        for host, status in {"payload.test:1": 200, "192.0.2.1:1": 200, "elsewhere.test": 403}.items():
            assert ask(console, "/api/changes", Cookie=cookie.split(";")[0], Host=host).status == status


@pytest.mark.parametrize("options", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": "192.0.2.1"}, {"names": ["a.test"]}])
def test_a_token_is_needed_off_loopback(options):
    with pytest.raises(SwathwatchError, match="give --token-file"):
        Guard(**options)


def test_the_token_file_is_private_lasting_and_may_come_from_any_editor(tmp_path):
    path = tmp_path / "token"
    assert token_in(path) == token_in(path) != token_in(tmp_path / "another")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_text(f" {TOKEN}\r\n\r\n", encoding)
        assert token_in(path) == TOKEN
    path.write_text("")
    with pytest.raises(SwathwatchError, match="must hold 16"):
        token_in(path)


def test_bad_requests_store_nothing(run):
    with serving(None, run.path) as console:
        wait_until(lambda: items(console, "alert"))
        for alert_id, body, status in [
            (0, {"run": run.run, "verdict": "maybe"}, 400),
            (0, ["confirmed"], 400),
            (0, {"run": "an earlier run", "verdict": "confirmed"}, 409),
            (5, {"run": run.run, "verdict": "confirmed"}, 409),
        ]:
            assert ask(console, f"/api/alerts/{alert_id}/verdict", body).status == status
        for path, status in {"/absent.js": 404, "/api/changes?cursor=x": 400, f"/api/tiles/0/{'9' * 18}": 204}.items():
            assert ask(console, path).status == status
    assert not (run.path / "verdicts.db").exists()


def test_faults_at_the_start_are_named(run, tmp_path):
    with serving(None, run.path) as console:
        for folder, options, cause in [
            (tmp_path, {}, "not a run folder"),
            (run.path, {"port": urlsplit(console.address).port}, "choose another --port"),
            (run.path, {"verdicts": run.path / "alerts.db"}, "not a file of verdicts"),
            (run.path, {"verdicts": tmp_path / "absent" / "v.db"}, "does not exist"),
        ]:
            with pytest.raises(SwathwatchError, match=cause), serving(None, folder, **options):
                pass


def test_two_consoles_share_their_verdicts(run):
    with serving(None, run.path) as one, serving(None, run.path) as other:
        wait_until(lambda: items(one, "alert"))
        ask(one, "/api/alerts/0/verdict", {"run": run.run, "verdict": "dismissed"})
        assert wait_until(lambda: items(other, "verdict")) == [[0, "dismissed"]]


def test_a_late_console_takes_pictures_and_gaps_from_the_folder(tmp_path):
    with live_output(tmp_path) as (output, endpoint):
        Survey(lines=100, missing=range(60, 70)).fly_whole(output)
        output.archive.settle(PATIENCE_S)
        with serving(endpoint, tmp_path) as both, serving(endpoint, None) as feed_only:
            wait_until(lambda: [0, "missing", [[60, 69]], False] in items(both, "losses"))
            assert ask(both, "/api/tiles/0/1").getheader("Content-Type") == "image/png"
            assert wait_until(lambda: items(feed_only, "alert") == items(both, "alert") != [])
            refusal = ask(feed_only, "/api/alerts/0/verdict", {"run": changes(both)["run"], "verdict": "confirmed"})
            assert b"--verdicts FILE" in refusal.body


def test_a_folder_of_another_run_is_not_mixed_with_the_feed(run, tmp_path):
    with live_output(tmp_path / "other") as (_, endpoint), serving(endpoint, run.path) as console:
        assert "another run" in wait_until(lambda: changes(console)["problems"])["folder"]
        assert not items(console, "flight")


def test_a_new_run_clears_the_page():
    with contextlib.closing(Board(live=True, store=None)) as board:
        board.take("alert", Survey().message(0, run="first"))
        first = board.changes("", 0)
        assert board.changes(first["epoch"], first["cursor"])["items"] == []
        board.take("alert", Survey().message(1, run="second"))
        second = board.changes(first["epoch"], first["cursor"])
    assert second["epoch"] != first["epoch"]
    assert [item["id"] for kind, item in second["items"] if kind == "alert"] == [1]


def test_changes_come_in_pages_and_only_in_their_last_state(monkeypatch):
    monkeypatch.setattr("sinks.console.changes.PAGE_ITEMS", 2)
    known = Changes()
    for key, item in [(0, "a"), (1, "b"), (2, "c"), (0, "d"), (1, "b")]:
        known.put("kind", key, item)
    first = known.since(0)
    second = known.since(first["cursor"])
    assert [item for _, item in first["items"] + second["items"]] == ["b", "c", "d"]
    assert (first["more"], second["more"]) == (True, False)


def test_the_track_and_the_tiles_of_a_long_flight_are_bounded(monkeypatch):
    with contextlib.closing(RunPicture("run")) as picture:
        for line in range(0, 50_000, 5):
            picture.add_track(0, [TrackPoint(line, [0, 0], [0, 0], [0, 0], 0, 1, [])])
        lines = sorted(item[1] for kind, item in picture.changes.since(0)["items"] if kind == "track")
    assert len(lines) <= 2 * MAX_TRACK_POINTS
    assert (lines[0], lines[-1]) == (0, 49_995)
    assert np.diff(lines).max() < 150
    monkeypatch.setattr("sinks.console.tiles.MEMORY_BYTES", 2 * 3 * TILE_ROWS * 4)
    tiles, rows = LiveTiles(), np.ones((4 * TILE_ROWS, 1, 3), np.uint8)
    tiles.add(0, Strip(2, 2 * np.arange(len(rows)), rows, rows, rows[..., 0], 0 * rows[..., 0]))
    assert [tiles.copy_of(0, index) is not None for index in range(4)] == [False, False, True, True]


def test_an_old_status_is_not_recent_and_the_waterfall_moves_on_without_previews(monkeypatch):
    monkeypatch.setattr("sinks.console.board.PREVIEW_PATIENCE_S", -1)
    status = {"run": "r", "flight": "f", "flight_number": 0, "simulated": True, "state": "flying", "line": 900}
    with contextlib.closing(Board(live=True, store=None)) as board:
        board.take("status", status)
        for age_s, recent in (0.5, True), (50.0, False):
            board.freshness = lambda age_s=age_s: Freshness(age_s, age_s, 0, True, 0.0)
            reply = board.changes("", 0)
            assert (reply["link"]["recent"], reply["link"]["behind_s"]) == (recent, age_s)
    assert [flight["stop_line"] for kind, flight in reply["items"] if kind == "flight"] == [901]


def test_pictures_outlast_a_newer_state_without_them_and_a_stale_answer_changes_nothing():
    first, second = (Survey().message(0, revision=number) | {"seq": number} for number in range(2))
    with contextlib.closing(Board(live=True, store=None)) as board:
        board.take("alert", first)
        board.take("alert", second | {"evidence": None, "evidence_waits": True})
        board.take_fetched(first)
        assert (board.alert(0), board.wanted_evidence()) == (second, [0])
        board.take_fetched(second)
        assert (board.alert(0), board.wanted_evidence()) == (second, [])
