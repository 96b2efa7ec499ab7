"""Notices a flight that is its own reference, under any name."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sensors.files.opening import open_quietly
from sensors.files.settings import Reading
from stream.reference.raster import Raster
from swathwatch.needless.reading import AS_STORED

_PROBED_LINES = 8
_BLOCK_VALUES = 2_000_000

_log = logging.getLogger("swathwatch")


def warn_if_its_own_reference(test: Sequence[Path], references: Sequence[Path], reading: Reading) -> None:
    with open_quietly(test, reading.model_copy(update=AS_STORED)) as flight:
        for path in references:
            with open_quietly(path, reading.for_reference().model_copy(update=AS_STORED)) as reference:
                sources = [(each.details.files[-1].resolve(), each.details.dataset) for each in (flight, reference)]
                if sources[0] == sources[1] or _hold_the_same(flight, reference):
                    outcome = "no change can be found" if len(references) == 1 else "changes will look weaker"
                    _log.warning("the flight is compared with itself: %s is the same pass, so %s", path, outcome)


def _hold_the_same(first: Raster, second: Raster) -> bool:
    """A few lines tell nearly every pair apart. Only a copy with something planted in it has to be read further."""
    lines, samples, bands = shape = first.info.lines, first.info.samples, first.info.bands
    if shape != (second.info.lines, second.info.samples, second.info.bands):
        return False
    step = max(1, _BLOCK_VALUES // (samples * bands))
    probes = [slice(row, row + 1) for row in range(0, lines, -(-lines // _PROBED_LINES))]
    blocks = [slice(row, min(row + step, lines)) for row in range(0, lines, step)]
    return all(
        np.array_equal(first.read(rows, slice(0, samples)), second.read(rows, slice(0, samples)), equal_nan=True)
        for rows in probes + blocks
    )
