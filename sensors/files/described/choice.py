"""Which of a file's variables hold the cube: one, or a variable for each band."""

import re
from collections import defaultdict
from dataclasses import dataclass

from sensors.files.described import prisma
from sensors.files.described.spectral import band_centre, has_wavelengths
from sensors.files.described.variables import Container, Variable
from sensors.files.formats.datasets import choose
from sensors.files.wavelengths import colour_centres
from stream.errors import SwathwatchError

_ANCILLARY = re.compile(
    r"uncert|(?<![a-z])(?:unc|err|errors?|qa|std|sigma|noise|snr|bnds|bounds|glt|obs|loc|rgb)(?![a-z])"
    r"|flag|mask|quality|ancillary|metadata|lookup|quicklook|thumbnail|preview",
    re.IGNORECASE,
)
_COORDINATE = re.compile(r"lat(itude)?|lon(gitude)?|[xy]c?|easting|northing", re.IGNORECASE)
_BAND_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:A(?![a-z]))?", re.IGNORECASE)


@dataclass(frozen=True)
class Chosen:
    """Variables whose bands, one after another, make the cube. `index` picks from a stack of cubes."""

    parts: list[Variable]
    index: int = 0

    @property
    def name(self) -> str:
        first, last = self.parts[0], self.parts[-1]
        return first.name if first is last else f"{first.name} {'and' if len(self.parts) == 2 else 'to'} {last.leaf}"


def choose_cube(file: Container, wanted: str | None, flat: bool, assumed: list[str]) -> Chosen:
    """`flat` asks for a mask."""
    arrays = {name: variable for name, variable in file.variables.items() if variable.is_numeric and variable.shape}
    if not flat and not wanted:
        if cubes := prisma.cubes_in(file):
            return Chosen(cubes)
        cubes = [variable for variable in arrays.values() if sum(size > 1 for size in variable.shape) > 2]
        cubes = _spectral(file, cubes, assumed)
        bands = _band_series(file, None) if all(_ANCILLARY.search(cube.name) for cube in cubes) else []
        if len(bands) > bool(cubes):
            return Chosen(bands)
        if len(cubes) == 1:
            arrays = {cubes[0].name: cubes[0]}
    is_one_array = any(name.lower().endswith((wanted or "").lower()) for name in arrays)
    if not is_one_array and (bands := _band_series(file, wanted)):
        return Chosen(bands)
    flags = [cube for cube in arrays.values() if len(cube.shape) == 3 and cube.leaf.lower() == "mask"]
    if flat and not wanted and len(flags) == 1:
        return Chosen(flags)
    # `choose` looks for a stack along the first axis, but a file that names its axes may have it anywhere.
    shapes = {name: _stack_first(variable) for name, variable in arrays.items()}
    choice = choose(file.path, shapes, wanted, flat=flat)
    return Chosen([arrays[choice.name]], choice.index or 0)


def stack_axis(variable: Variable) -> int | None:
    """Of four axes, the one that counts dates: so named, or of one item, or else the first."""
    if len(variable.shape) != 4:
        return None
    named = [axis for axis, name in enumerate(variable.dimensions) if re.search("(?i)time|date", name)]
    return next(iter(named or [axis for axis, size in enumerate(variable.shape) if size == 1]), 0)


def _stack_first(variable: Variable) -> tuple[int, ...]:
    shape, axis = variable.shape, stack_axis(variable)
    return shape if axis is None else (shape[axis], *shape[:axis], *shape[axis + 1 :])


def _spectral(file: Container, cubes: list[Variable], assumed: list[str]) -> list[Variable]:
    """Leave out what only accompanies a cube, as far as names and wavelengths show it."""
    declared = {name for cube in cubes for name in cube.attributes.text("ancillaryvariables").split()}
    kept = [cube for cube in cubes if cube.leaf not in declared and not _ANCILLARY.search(cube.name)] or cubes
    kept = [cube for cube in kept if has_wavelengths(file, cube)] or kept
    if len(kept) == 1 < len(cubes):
        others = ", ".join(cube.leaf for cube in cubes if cube is not kept[0])
        assumed.append(f"took {kept[0].leaf} for the cube, and not {others[:200]} (--dataset chooses)")
    return kept


def _band_series(file: Container, wanted: str | None) -> list[Variable]:
    """Images on the same axes that are named alike but for a number, as Band1 and Band2 are, or for their colours.

    A lone image is a series too, if it has named axes: terrain models come so.
    """
    series: dict[tuple[str, tuple[int, ...], tuple[str, ...]], list[Variable]] = defaultdict(list)
    for image in file.variables.values():
        is_image = len(image.shape) <= 3 and sum(size > 1 for size in image.shape) == 2 and image.is_numeric
        if is_image and (all(image.dimensions) or band_centre(image)) and not _COORDINATE.fullmatch(image.leaf):
            group = image.name.removesuffix(image.leaf)
            stem = "#" if colour_centres([image.leaf]) else _BAND_NUMBER.sub("#", image.leaf)
            series[group + stem, image.shape, image.dimensions].append(image)
    found = [(key[0].replace("#", "").strip("_/"), bands) for key, bands in series.items()]
    if wanted:
        found = [(stem, bands) for stem, bands in found if f"/{stem}".lower().endswith(f"/{wanted.strip('_').lower()}")]
    found = [(stem, bands) for stem, bands in found if not _ANCILLARY.search(stem)] or found
    if len(found) > 1:
        found = [(stem, bands) for stem, bands in found if len(bands) > 1]
    if len(found) > 1:
        listed = ", ".join(f"{stem} ({len(bands)} bands)" for stem, bands in found[:12])
        raise SwathwatchError(f"{file.path}: holds several series of bands: {listed}; choose one with --dataset NAME")
    return sorted(found[0][1], key=_band_order) if found else []


def _band_order(image: Variable) -> tuple[list[float], str]:
    numbers = [float(number.rstrip("Aa")) for number in _BAND_NUMBER.findall(image.leaf)]
    return list(colour_centres([image.leaf]) or numbers), image.leaf
