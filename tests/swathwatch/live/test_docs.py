"""The manual's commands and examples, run as they are written but on ports of their own and with no deadline."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from sensors.wire import Cause
from tests.flying import UNHURRIED, flying, json_lines

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", (DOCS / page).read_text(), re.MULTILINE | re.DOTALL)


def run_script(script, folder):
    with socket.create_server(("127.0.0.1", 0)) as lines, socket.create_server(("127.0.0.1", 0)) as alerts:
        script = script.replace(":7460", f":{lines.getsockname()[1]}").replace(":7461", f":{alerts.getsockname()[1]}")
    script = script.replace("swathwatch run ", f"swathwatch run {' '.join(UNHURRIED)} ")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["bash", "-ec", f"trap 'kill $(jobs -p) 2>&-||:' EXIT\n{script}"], **options) as shell:
        try:
            printed = shell.stdout.read()
            assert shell.wait() == 0
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    return printed


def as_shell(language, code):
    return code if language == "sh" else f"python - <<'EXAMPLE'\n{code}EXAMPLE\n"


@pytest.mark.parametrize(
    ("guide", "words"),
    [("camera", "0 lines dropped"), ("replay", "of the pixels were scored"), ("subscribe", "arrival")],
)
def test_each_guide_leads_to_alerts_on_the_map(tmp_path, guide, words):
    assert words in run_script("".join(as_shell(*block) for block in blocks(f"guides/{guide}.md")), tmp_path)
    alerts = json_lines((tmp_path / "alerts.jsonl").read_text())
    assert len(alerts) >= 3
    assert all(-180 < alert["lon"] < 180 for alert in alerts)


def test_the_protocol_pages_sensor_and_subscriber_and_the_python_pages_example_agree(pair, replayed, tmp_path):
    np.save(tmp_path / "test.npy", pair.test_cube)
    np.save(tmp_path / "reference.npy", pair.reference_cube)
    sensor, subscriber = (code for _, code in blocks("protocol.md"))
    # One added line tells the test that the subscriptions have reached the processor.
    ready = 'socket.subscribe("status"); socket.recv_multipart(); socket.unsubscribe("status"); print(flush=True)'
    subscriber = subscriber.replace("    while True:", f"    {ready}\n    while True:")
    with flying(pair.reference, tmp_path / "run", *UNHURRIED) as live:
        command = [sys.executable, "-c", subscriber.replace("tcp://127.0.0.1:7461", live.processor.alerts)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
            listener.stdout.readline()
            run_script(as_shell("python", sensor.replace("tcp://127.0.0.1:7460", live.processor.lines)), tmp_path)
            heard = [line.split()[:4] for line in listener.stdout]
        live.hear("end")
    assert heard == [[str(alert[key]) for key in ("id", "kind", "line", "sample")] for alert in replayed.states()]
    printed = run_script(as_shell(*blocks("python.md")[0]), tmp_path)
    assert all(str((alert["kind"], alert["line"], alert["sample"])) in printed for alert in replayed.alerts())

    manual = "".join((DOCS / page).read_text() for page in ("protocol.md", "run-folder.md", "faults.md"))
    maps = [messages[0] for messages in live.heard.values()] + [live.heard["alert"][0]["evidence"], replayed.summary()]
    names = {key for each in maps for key in each} | set(get_args(Cause))
    assert {name for name in names if f"`{name}`" not in manual} == set()
