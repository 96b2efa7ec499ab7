"""The feed between this code and release 0.1.0, whose source is taken from the repository's history."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import swathwatch as api
from sinks.folder.reader import RunFolder
from sinks.messages import without_evidence
from tests.radio import Radio
from tests.results import PATIENCE_S, live_output, wait_until
from tests.sinks.programs import program
from tests.sinks.sightings import publish_sightings

RELEASE = "2aa2b67"
SUBSCRIBER = """
import json, os, sys, sinks.feed.subscriber as feed
assert feed.__file__.startswith(os.getcwd())
for topic, message in feed.Subscriber(sys.argv[1], topics=("alert", "end")):
    print(json.dumps([topic, message]), flush=True)
"""
PROCESSOR = """
import os, pathlib, sys, sinks.output
from tests.results import *
assert sinks.output.__file__.startswith(os.getcwd())
with live_output(pathlib.Path(sys.argv[1])) as (output, endpoint):
    output.open_flight(FLIGHT, simulated=True)
    print(endpoint, flush=True)
    for line in sys.stdin:
        deliver(output, [scored(number, [alert(number)]) for number in range(*map(int, line.split()))])
    output.close_flight("end")
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Runs a script on the release's source."""
    folder, parts = tmp_path_factory.mktemp("release").resolve(), ["sinks", "stream", "tests/results.py"]
    archive = subprocess.run(
        [program("git"), "archive", RELEASE, *parts], cwd=Path(__file__).parents[3], capture_output=True
    )
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"this copy has no commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")

    @contextlib.contextmanager
    def running(script, argument):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", script, argument], cwd=folder, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    return running


def test_the_releases_subscriber_catches_up_and_follows_this_processor(released, tmp_path):
    with live_output(tmp_path) as (output, endpoint), released(SUBSCRIBER, endpoint) as subscriber:
        publish_sightings(output, 210)
        heard = [json.loads(subscriber.stdout.readline()) for _ in range(210)]
        publish_sightings(output, 5)
        output.close_flight("end")
        heard += [json.loads(subscriber.stdout.readline()) for _ in range(6)]
    assert heard[:-1] == [["alert", alert] for alert in RunFolder(tmp_path).states()]
    assert heard[-1][0] == "end"


def test_this_subscriber_follows_the_releases_processor_over_a_link_that_breaks(released, tmp_path):
    with released(PROCESSOR, tmp_path) as processor:
        endpoint = processor.stdout.readline().strip()
        print(0, 250, file=processor.stdin, flush=True)
        wait_until(lambda: list(RunFolder(tmp_path).states(249)))
        with (
            Radio(endpoint, 2_400_000, cuts=(0.1, 0.6)) as radio,
            api.Subscriber(radio.url) as broken,
            api.Subscriber(endpoint, topics=("alert", "end"), compact=True) as compact,
        ):
            print(250, 260, file=processor.stdin, flush=True)
            whole, short = ([each.receive(PATIENCE_S)[1] for _ in range(260)] for each in (broken, compact))
            assert radio.connections > 1
            wait_until(lambda: compact.freshness().caught_up)
            with pytest.raises(api.SwathwatchError, match="upgrade it"):
                compact.fetch(0, timeout_s=PATIENCE_S)
            processor.stdin.close()
            assert compact.receive(PATIENCE_S)[0] == "end"
    assert whole == list(RunFolder(tmp_path).states())
    assert short == [without_evidence(alert) for alert in whole]
