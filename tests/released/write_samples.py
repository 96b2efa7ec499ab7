"""Writes the installed release's samples and the list of its interface, in a new folder named after its version.

    cd tests && RELEASE/bin/python -m released.write_samples

RELEASE is an environment that has the release, with its `console` extra. A set is never written again or edited.
"""

import contextlib
import json
import shutil
import socket
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import swathwatch

from . import contents, interface, keys
from .driving import command, console, fly

SETTINGS = """\
version = 1

[detection]
false-alarm-rate = 2e-5
memory_lines = 300
search_pixels = 24
glrt = true
rank = 6

[reading]
saturation = 60000

[camera]
field_of_view_deg = 34
first_sample = "right"
ground_height_m = 200

[operation]
lines = "tcp://127.0.0.1:*"
alerts = "tcp://127.0.0.1:*"
record = true
log_format = "json"

[timing]
overload = "wait"
max_latency_ms = 3600000
silence_s = 3600

[evaluation]
at_rate = [0.001, 0.01]
"""
CAMPAIGN = """\
version = 1

[detection]
memory_lines = 300

[evaluation]
margin = 1

[[flight]]
name = "recorded"
test = "run/recordings/lines.hdr"
reference = "reference.hdr"
truth = "flight/truth_mask.png"
ignore = "flight/ignore_mask.png"

[[flight]]
name = "logged"
test = ["flight/test.hdr"]
reference = ["reference.hdr"]
navigation = "flight/navigation.csv"

[flight.camera]
field_of_view_deg = 34
first_sample = "right"
ground_height_m = 200

[[variant]]
detector = "default"

[[variant]]
name = "heavy tails"
detector = "ec-hacd"
nu = 5

[grid]
lcra = [0, 1]
"""


def write_here():
    Path("settings.toml").write_text(SETTINGS)
    Path("campaign.toml").write_text(CAMPAIGN)
    command("simulate", "--out=flight", "--lines=64", "--samples=48", "--bands=8", "--objects=3", "--roll-wobble=1")
    command("prepare", "flight/reference.hdr", "--out=reference.hdr")
    command("keys", "keys", "--sensor=camera", "--subscriber=tablet")
    with_gaps = ["flight/test.hdr", "--flight=north", "--locations=flight/test_loc.hdr", "--drop=0.04"]
    with_poses = ["flight/test.hdr", "--flight=again", "--navigation=flight/navigation.csv", "--poses"]
    heard, log = fly(with_gaps, with_poses)
    for unused in [*Path("flight").glob("reference.*"), *Path("flight").glob("test_loc.*")]:
        unused.unlink()
    # A summary names its inputs in full. That is the only edit to what the release wrote, apart from the keys.
    summary = Path("run/summary.json")
    summary.write_text(summary.read_text().replace(str(Path.cwd()), "/survey"))

    with console() as ask:
        run = swathwatch.RunFolder("run").run
        for alert, verdict in (0, "dismissed"), (1, "dismissed"), (2, "confirmed"), (2, "unreviewed"), (0, "confirmed"):
            ask("PUT", f"/api/alerts/{alert}/verdict", {"run": run, "verdict": verdict})
        lines = interface.everything(heard, log, ask)
    Path("interface.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
    read = {name: reader() for name, reader in contents.READERS.items()}
    Path("contents.json").write_text(json.dumps(read) + "\n")
    keys.blank_out(Path("keys"))


def check_anonymous(folder):
    private = [str(folder), sys.prefix, f"{Path.home()}/", f'"{socket.gethostname()}"']
    for path in filter(Path.is_file, folder.rglob("*")):
        if found := [text for text in private if text.encode() in path.read_bytes()]:
            sys.exit(f"{path.relative_to(folder)} mentions {found[0]}")


def main():
    out = Path(__file__).with_name(version("swathwatch")).absolute()
    if out.exists():
        sys.exit(f"{out} exists, and a release's samples are never replaced")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_here()
        check_anonymous(Path.cwd())
        shutil.copytree(scratch, out)


if __name__ == "__main__":
    main()
