"""What the installed Swathwatch reads from a set of samples. A release stores its answers beside the set."""

import csv
import hashlib
import io
import json

import numpy as np

import swathwatch

from .driving import command, json_lines, sent_by


def run_folder():
    folder = swathwatch.RunFolder("run")
    return {
        "summary": folder.summary(),
        "states": list(folder.states()),
        "alerts": [[alert["id"], alert["revision"]] for alert in folder.alerts()],
        "scores": [_digest(flight.scores().tobytes()) for flight in folder.flights()],
        "losses": [[[loss.cause, loss.first_line, loss.last_line] for loss in f.losses()] for f in folder.flights()],
    }


def exports():
    """These also show the verdicts and the stored ground track."""
    return {
        "jsonl": json_lines(command("export", "run", "--format=jsonl", "--no-pictures")),
        "csv": list(csv.DictReader(io.StringIO(command("export", "run", "--format=csv").lstrip("\ufeff")))),
        "geojson": json.loads(command("export", "run", "--format=geojson")),
        "coverage": json.loads(command("export", "run", "--format=coverage")),
    }


def recordings():
    return {name: _played(f"run/recordings/{name}.hdr", with_times=True) for name in ("lines", "lines-2")}


def reference():
    described = json.loads(command("inspect", "reference.hdr", "--json"))
    facts = {key: described[key] for key in ("lines", "samples", "bands", "dtype", "wavelengths_nm", "no_data")}
    grid = {key: described["map"][key] for key in ("crs", "transform")}
    return facts | grid | {"pixels": _played("reference.hdr", with_times=False)["values"]}


def campaign():
    replays = command("campaign", "campaign.toml", "--out=results", "--dry-run").splitlines()
    return [replay.rpartition(": ")[2] for replay in replays]


READERS = {reader.__name__: reader for reader in (run_folder, exports, recordings, reference, campaign)}


def _played(header, with_times):
    (start, _), *lines, (end, _) = sent_by(lambda endpoint: command("send", header, "--to", endpoint, "--rate=0"))
    cube = []
    for line, frames in lines:
        values = np.frombuffer(frames[0], line["dtype"]).astype("<f8")
        cube.append(values.reshape(line["bands"], -1).T if line["layout"] == "bil" else values)
    return {
        "start": {key: value for key, value in start.items() if value is not None},
        "lines": end["lines"],
        "numbers": " ".join(str(line["line"]) for line, _ in lines),
        "times": _digest(repr([line["time_ns"] for line, _ in lines]).encode()) if with_times else None,
        "values": _digest(b"".join(values.tobytes() for values in cube)),
        "positions": _digest(b"".join(frame for _, frames in lines for frame in frames[1:])),
    }


def _digest(content):
    return hashlib.sha256(content).hexdigest()
