"""What a file of areas holds, whatever its format."""

from dataclasses import dataclass, field

from stream.arrays import Doubles


@dataclass
class Shapes:
    """Each polygon is its outline and then its holes, as (points, 2) x and y.

    Those are longitude and latitude unless the file names a `crs`. `others` counts its points and lines.
    """

    polygons: list[list[Doubles]] = field(default_factory=list)
    others: int = 0
    crs: str | None = None
