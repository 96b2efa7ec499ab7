"""The files in which `run --record` keeps a flight. docs/references.md describes them."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stream.arrays import Array
from stream.errors import SwathwatchError

FORMAT = "swathwatch recording"
VERSION = 1
# Where a run folder keeps its recordings, and the file by which it is known.
RUN_SUBFOLDER, RUN_JOURNAL = "recordings", "alerts.db"
INDEX_RECORD = np.dtype([("time_ns", "<i8"), ("flags", "<u8")])
RECEIVED, LOCATED, POSED = 1, 2, 4
# A pose, and the time offset with which its sender looked it up.
POSE_RECORD = np.dtype([("pose", "<f8", 6), ("time_offset_s", "<f8")])
# What a header says of imagery that is not real.
SIMULATED = "Simulated by Swathwatch"
SIMULATED_FIELDS = {"description": f"{{{SIMULATED}}}"}
LOCATION_FIELDS = {"band names": "{Longitude (WGS-84), Latitude (WGS-84)}"}


@dataclass(frozen=True)
class Description:
    """What an ENVI header has no place for. `camera` holds the settings with which the run placed poses."""

    flight: str
    first_line: int
    saturation: float | None
    camera: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RecordedFiles:
    """Row r of the cube, of the locations, of the poses and of the index holds line `first_line + r`."""

    header: Path

    @property
    def locations(self) -> Path:
        return self.header.with_name(f"{self.header.stem}_loc.hdr")

    @property
    def description(self) -> Path:
        return self.header.with_suffix(".json")

    @property
    def index(self) -> Path:
        return self.header.with_suffix(".index")

    @property
    def poses(self) -> Path:
        return self.header.with_suffix(".poses")

    @classmethod
    def all_in(cls, folder: Path) -> list["RecordedFiles"]:
        """The recordings in a folder, or in a run folder, in the order in which they were made."""
        if not folder.is_dir():
            return []
        indexes = [*folder.glob("*.index"), *folder.glob(f"{RUN_SUBFOLDER}/*.index")]
        found = [cls(index.with_suffix(".hdr")) for index in sorted(indexes, key=lambda path: (len(path.name), path))]
        return [files for files in found if files.description.is_file()]

    @classmethod
    def find(cls, path: Path) -> "RecordedFiles | None":
        """The recording that `path` names: its run, folder, header or data. None if it is any other file."""
        if not path.is_dir():
            files = cls(path.with_suffix(".hdr")) if path.suffix in (".index", ".hdr", ".img") else None
            return files if files and files.description.is_file() and files.index.is_file() else None
        found = cls.all_in(path)
        if not found and (path / RUN_JOURNAL).is_file():
            raise SwathwatchError(f"{path} is a run folder without recordings; only `run --record` keeps the lines")
        if len(found) > 1:
            names = ", ".join(str(files.header.relative_to(path)) for files in found)
            raise SwathwatchError(f"{path} holds {len(found)} recordings; name one of {names}")
        return found[0] if found else None

    @classmethod
    def claim(cls, folder: Path) -> "RecordedFiles":
        """Take the first name that no file in the folder has."""
        folder.mkdir(parents=True, exist_ok=True)
        taken = {file.stem.removesuffix("_loc") for file in folder.iterdir()}
        names = ("lines" if number == 1 else f"lines-{number}" for number in range(1, len(taken) + 2))
        files = cls(folder / f"{next(name for name in names if name not in taken)}.hdr")
        files.index.touch(exist_ok=False)
        return files

    def read_description(self) -> Description:
        try:
            stored = json.loads(self.description.read_text(encoding="utf-8"))
            if stored["version"] > VERSION:
                raise SwathwatchError(
                    f"{self.description}: recording format {stored['version']} is newer than this release reads "
                    f"({VERSION}); upgrade Swathwatch"
                )
            saturation = None if stored["saturation"] is None else float(stored["saturation"])
            return Description(
                str(stored["flight"]), int(stored["first_line"]), saturation, dict(stored.get("camera", {}))
            )
        except (ValueError, KeyError, TypeError):
            raise SwathwatchError(
                f"{self.description}: damaged; move it away to read the recording as a plain ENVI cube"
            ) from None

    def read_index(self) -> Array:
        return np.fromfile(self.index, INDEX_RECORD, self.index.stat().st_size // INDEX_RECORD.itemsize)

    def read_poses(self) -> Array:
        """Empty if the file is gone."""
        if not self.poses.is_file():
            return np.empty(0, POSE_RECORD)
        return np.fromfile(self.poses, POSE_RECORD, self.poses.stat().st_size // POSE_RECORD.itemsize)

    def write_description(self, description: Description) -> None:
        stored = {"format": FORMAT, "version": VERSION} | asdict(description)
        self.description.write_text(json.dumps(stored) + "\n", encoding="utf-8")
