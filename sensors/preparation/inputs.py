"""Opens the inputs of a reference, and gives each raw flight its positions."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from stream.errors import SwathwatchError


def open_inputs(
    flights: Sequence[Sequence[Path]],
    locations: Sequence[Path],
    navigation: Sequence[Path],
    camera: Camera,
    reading: Reading,
    opened: ExitStack,
) -> list[Recording]:
    """Locations or logs go, in order, to every input or else to those that have no place of their own.

    One log may serve them all.
    """
    if locations and navigation:
        raise SwathwatchError("give --locations or --navigation, not both")
    readings = zip(flights, reading.for_each_input(len(flights)), strict=True)
    inputs = [opened.enter_context(Recording(parts, camera=camera, reading=own)) for parts, own in readings]
    files = list(locations or navigation)
    if not files:
        return inputs
    raw = [index for index, item in enumerate(inputs) if not item.has_positions and item.raster.info.grid is None]
    if len(files) == len(inputs):
        raw = list(range(len(inputs)))
    elif len(navigation) == 1 and raw:
        files *= len(raw)
    if len(files) != len(raw):
        flag = "--locations" if locations else "--navigation"
        raise SwathwatchError(f"{len(raw)} of the inputs need positions, but {flag} was given {len(files)} times")
    if camera.line_times and len(raw) > 1:
        raise SwathwatchError("--line-times fits one flight; prepare each alone, then give the results to prepare")
    for index, file in zip(raw, files, strict=True):
        (inputs[index].use_locations if locations else inputs[index].use_navigation)(file)
    return inputs
