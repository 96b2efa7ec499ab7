"""The files in which `run --record` keeps a flight. docs/references.md describes them."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from stream.arrays import Array
from stream.errors import SwathwatchError

FORMAT = "swathwatch recording"
VERSION = 1
INDEX_RECORD = np.dtype([("time_ns", "<i8"), ("flags", "<u8")])
RECEIVED, LOCATED = 1, 2
LOCATION_FIELDS = {"band names": "{Longitude (WGS-84), Latitude (WGS-84)}"}


@dataclass(frozen=True)
class Description:
    """What an ENVI header has no place for."""

    flight: str
    first_line: int
    saturation: float | None


@dataclass(frozen=True)
class RecordedFiles:
    """Row r of the cube, of the locations and of the index holds line `first_line + r`."""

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

    @classmethod
    def find(cls, path: Path) -> "RecordedFiles | None":
        """The recording that `path` names: its folder, its header or its data. None if it is any other file."""
        candidates = sorted(path.glob("*.index")) if path.is_dir() else [path]
        found = [cls(file.with_suffix(".hdr")) for file in candidates if file.suffix in (".index", ".hdr", ".img")]
        found = [files for files in found if files.description.is_file() and files.index.is_file()]
        if len(found) > 1:
            names = ", ".join(files.header.name for files in found)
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
            return Description(str(stored["flight"]), int(stored["first_line"]), saturation)
        except (ValueError, KeyError, TypeError):
            raise SwathwatchError(
                f"{self.description}: damaged; move it away to read the recording as a plain ENVI cube"
            ) from None

    def read_index(self) -> Array:
        return np.fromfile(self.index, INDEX_RECORD, self.index.stat().st_size // INDEX_RECORD.itemsize)

    def write_description(self, description: Description) -> None:
        stored = {"format": FORMAT, "version": VERSION} | asdict(description)
        self.description.write_text(json.dumps(stored) + "\n", encoding="utf-8")
