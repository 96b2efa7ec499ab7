"""The kernel cache, tried on two tiny kernels in a fresh interpreter each time."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from stream.kernels.compiler import lean_kernel
@lean_kernel
def scaled(x):
    return 3 * x
"""
CALLER = """
from callee import scaled
from stream.kernels.compiler import lean_kernel
@lean_kernel
def answer(x):
    return scaled(x) + 1
print(answer(2), "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def install(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE)
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def run(install, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-W", "error", install / "caller.py"]
    done = subprocess.run(command, env=inherited | variables, capture_output=True, text=True, timeout=200, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def truncated(data):
    return data[: len(data) // 2]


def flipped(data):
    return data[:300] + bytes(byte ^ 16 for byte in data[300:1500]) + data[1500:]


def test_a_damaged_cache_costs_one_compile(install):
    assert run(install) == "7 compiled"
    for suffix, damage in (("nbc", flipped), ("nbc", truncated), ("nbi", truncated), ("crc", truncated)):
        (path,) = install.glob(f"__pycache__/caller.*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run(install) == "7 compiled", suffix
    assert run(install) == "7 loaded"


def test_an_edit_to_a_kernel_reaches_the_kernels_that_call_it(install):
    run(install)
    (install / "callee.py").write_text(CALLEE.replace("3 * x", "50 * x"))
    assert run(install) == "101 compiled"


def test_an_install_with_nowhere_to_write_costs_a_compile(install):
    # Permissions do not stop root, but a file in the place of each cache folder does.
    blocked = install / "__pycache__"
    blocked.touch()
    assert run(install, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "7 compiled"
    assert not list(install.rglob("*.nbi"))


CONSTANT_USERS = {
    "imported": "from constants import WIDTH\n@lean_kernel\ndef answer(x):\n    return x * WIDTH",
    "in a module": "import constants\n@lean_kernel\ndef answer(x):\n    return x * constants.WIDTH",
    "in an array": "from constants import TABLE\n@lean_kernel\ndef answer(x):\n    return x * TABLE[1]",
    "in a later callee": "from constants import WIDTH\n@lean_kernel\ndef answer(x):\n    return inner(x)\n"
    "@lean_kernel\ndef inner(x):\n    return x * WIDTH",
}


@pytest.mark.parametrize("use", CONSTANT_USERS)
def test_a_changed_constant_reaches_the_kernels_that_use_it(tmp_path, use):
    lines = ["from stream.kernels.compiler import lean_kernel", CONSTANT_USERS[use], CALLER.splitlines()[-1]]
    (tmp_path / "caller.py").write_text("\n".join(lines))
    for width in (32, 640):
        (tmp_path / "constants.py").write_text(f"import numpy\nWIDTH = {width}\nTABLE = numpy.array([0, WIDTH])")
        assert run(tmp_path) == f"{2 * width} compiled"
