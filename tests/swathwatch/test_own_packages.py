"""A user's files with the names of our top-level packages."""

import subprocess
import sys

import pytest


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(("name", "public"), [("stream", "Sender"), ("sensors", "Sender"), ("sinks", "Subscriber")])
def test_a_script_may_have_a_packages_name_and_runs_once(name, public, tmp_path):
    (tmp_path / f"{name}.py").write_text(f"print('began')\nfrom swathwatch import {public}\nprint({public}.__name__)")
    done = python(tmp_path, f"{name}.py")
    assert (done.stdout.split(), done.stderr) == (["began", public], "")


@pytest.mark.parametrize(("first", "printed"), [("pass", ""), ("import sensors", "ran\n")])
def test_another_file_in_the_way_is_named_and_not_run_by_us(first, printed, tmp_path):
    (tmp_path / "sensors.py").write_text("print('ran')")
    (tmp_path / "camera.py").write_text(f"{first}\nfrom swathwatch import Sender")
    done = python(tmp_path, "camera.py")
    reason = f"ImportError: {tmp_path / 'sensors.py'} hides Swathwatch's own package `sensors`: rename it"
    assert (done.stdout, done.stderr.splitlines()[-1], done.stderr.count("Traceback")) == (printed, reason, 1)


def test_a_module_whose_name_we_do_not_need_stays_the_users(tmp_path):
    (tmp_path / "sinks.py").write_text("OWNER = 'user'")
    (tmp_path / "camera.py").write_text("from swathwatch import Sender\nimport sinks\nprint(sinks.OWNER)")
    assert python(tmp_path, "camera.py").stdout == "user\n"


def test_the_command_runs_as_a_module_beside_such_a_file(tmp_path):
    (tmp_path / "stream.py").write_text("raise SystemExit('ran')")
    done = python(tmp_path, "-m", "swathwatch", "keys", "keys")
    assert (done.returncode, done.stderr) == (0, "")
