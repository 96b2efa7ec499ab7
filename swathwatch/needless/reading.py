"""Reading settings that the files do not need. Where the formats differ, a file is opened without them to see."""

from collections.abc import Sequence
from pathlib import Path

from sensors.files.opening import open_quietly
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from swathwatch.needless.telling import Reasons, given, typed

AS_STORED = {"find_margins": False, "dark": None, "white": None, "destripe": False, "mask": ()}
_CORRECTIONS = ("dark", "white", "destripe")
_OF_THE_REFERENCE = tuple(name for name in Reading.model_fields if name.startswith("reference_"))
_FALLBACKS = {
    "dataset": "no file holds several cubes",
    "reference_dataset": "the reference does not hold several cubes",
    "interleave": "every file states the order of its axes",
    "wavelength_units": "no file has wavelengths without their units",
    "crs": "no file has a map grid without its coordinate system",
}


def idle_in_reading(reading: Reading, test: Sequence[Path], references: Sequence[Path]) -> Reasons:
    """Without a `test`, the lines are live."""
    if not references:
        yield typed(reading, *_OF_THE_REFERENCE), "no reference is read here"
    if not test:
        corrections = (name for name in _CORRECTIONS if getattr(reading, name))
        yield given(reading, *corrections), "corrections do not apply to live lines; the sender makes them"
        yield typed(reading, "mask"), "a mask is for a recorded flight"
    # Frames and tables of wavelengths are read by the same settings, and may be what needs them.
    has_frames = reading.dark or reading.white or reading.reference_dark or reading.reference_white
    needed_elsewhere = {"interleave": has_frames, "wavelength_units": has_frames or (reading.wavelengths and not test)}
    for name, reason in _FALLBACKS.items():
        if (flags := typed(reading, name)) and not needed_elsewhere.get(name):
            without = reading.model_copy(update={name: None})
            pairs = [(test, reading, without)] if test else []
            pairs += [([path], reading.for_reference(), without.for_reference()) for path in references]
            if not any(_matters(name, *pair) for pair in pairs):
                yield flags, reason


def _matters(name: str, paths: Sequence[Path], reading: Reading, without: Reading) -> bool:
    if reading == without:
        return False
    try:
        (facts, dataset), (other_facts, _) = _understood(paths, reading), _understood(paths, without)
    except SwathwatchError:
        return True
    return facts != other_facts or (name.endswith("dataset") and dataset is not None)


def _understood(paths: Sequence[Path], reading: Reading) -> tuple[str, str | None]:
    """What the file was taken to be, as text in which a fill value of NaN equals itself, and its dataset."""
    with open_quietly(paths, reading.model_copy(update=AS_STORED)) as raster:
        details = raster.details
        return repr((raster.info, details.interleave, details.assumed)), details.dataset
