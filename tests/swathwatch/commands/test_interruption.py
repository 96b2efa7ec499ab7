"""Ctrl-C, as a real signal at a chosen moment of each command."""

import signal

import pytest
import zmq

from sensors.preparation import building
from sensors.recording import Recording
from sinks.folder.reader import RunFolder
from swathwatch import reporting
from swathwatch.engines import Engines

FLIGHT = ("test.hdr", "--locations=test_loc.hdr")


def interrupt(*_):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def with_pythons_own_handler():
    """A job in the background of a shell starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def at_line_120(monkeypatch):
    lines = Recording.lines

    def interrupted(self, **options):
        for line in lines(self, **options):
            if line.number == 120:
                interrupt()
            yield line

    monkeypatch.setattr(Recording, "lines", interrupted)


def said(result):
    assert result.exit_code == 130
    (line,) = result.stderr.splitlines()
    return line.removeprefix("swathwatch: interrupted; ")


@pytest.mark.usefixtures("at_line_120")
def test_a_replay_says_what_its_folder_holds(command, tmp_path):
    result = command("replay", *FLIGHT, "--reference=reference.hdr", "--out", tmp_path)
    run = RunFolder(tmp_path)
    lines, alerts = len(run.flight().scores()), len(list(run.alerts()))
    assert lines > 100
    assert alerts > 0
    assert said(result) == f"{lines} scored lines and {alerts} alerts are kept in {tmp_path}"


def test_a_replay_before_its_first_line_and_after_its_last(command, tmp_path, monkeypatch):
    arguments = (*FLIGHT, "--reference=reference.hdr", "--out", tmp_path / "run")
    with monkeypatch.context() as early:
        early.setattr(Engines, "compile", interrupt)
        assert said(command("replay", *arguments)) == "nothing was written"
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(reporting, "write", interrupt)
    assert said(command("replay", *arguments)).startswith("all results but the report are in")
    assert RunFolder(tmp_path / "run").flight().ended == "end"


@pytest.mark.usefixtures("at_line_120")
def test_send_says_how_far_it_came(command):
    with zmq.Context() as context, context.socket(zmq.PULL) as processor:
        port = processor.bind_to_random_port("tcp://127.0.0.1")
        result = command("send", *FLIGHT, f"--to=tcp://127.0.0.1:{port}", "--rate=0")
    assert said(result) == "120 of 352 lines were sent"


def test_prepare_leaves_nothing(command, tmp_path, monkeypatch):
    monkeypatch.setattr(building, "_write_tiles", interrupt)
    assert said(command("prepare", *FLIGHT, "--out", tmp_path / "new.hdr")) == "no reference was written"
    assert list(tmp_path.iterdir()) == []
