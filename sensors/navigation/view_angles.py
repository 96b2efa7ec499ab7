"""A camera's measured look angles, as HySpex's sensor model files give them."""

from pathlib import Path

import numpy as np

from sensors.navigation.logs.columns import find_column
from sensors.tables.reader import read_table
from stream.arrays import Doubles
from stream.errors import SwathwatchError


def read_view_angles(path: Path, samples: int, unit: str | None) -> Doubles:
    """Radians, (2, samples): across the track, rising from the first sample's side, and forward along it.

    The table has a row for each sample: its number if wanted, the angle across, and the angle along if wanted.
    """
    table = read_table(path)
    if len(table.rows) != samples:
        raise SwathwatchError(f"{path}: it has {len(table.rows)} angles, but a line has {samples} samples")
    first = table.numbers(0)
    numbered = table.width > 1 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())
    named = find_column(table, "across", "acrosstrack"), find_column(table, "along", "alongtrack")
    columns = [column.index for column in named if column] if named[0] else range(table.width)[numbered:][:2]
    angles = np.zeros((2, samples))
    for angle, column in zip(angles, columns, strict=False):
        angle[:] = table.numbers(column)
    steps = np.diff(angles[0])
    if not np.isfinite(angles).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise SwathwatchError(
            f"{path}: every angle must be given, and those across the track must rise or fall steadily"
        )

    heading = table.names[columns[0]].lower() if table.names else ""
    unit = "radians" if "rad" in heading else "degrees" if "deg" in heading or "°" in heading else unit
    if unit is None and np.abs(angles).max() < np.pi / 2:
        raise SwathwatchError(f"{path}: the angles could be degrees or radians; give --angle-unit")
    angles = angles if unit == "radians" else np.radians(angles)
    if np.abs(angles).max() >= np.pi / 2:
        raise SwathwatchError(f"{path}: an angle of {np.degrees(np.abs(angles).max()):.0f} degrees sees no ground")
    # Makers differ on which side is positive, so --first-sample alone decides it.
    angles[0] *= -1 if (steps < 0).any() else 1
    return angles
