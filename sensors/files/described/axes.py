"""Which axis of a variable holds the lines, which the samples and which the bands."""

import re

from sensors.files.described import prisma
from sensors.files.described.choice import stack_axis
from sensors.files.described.spectral import wavelength_counts, wavelength_vectors
from sensors.files.described.variables import Container, Variable, plain
from sensors.files.formats.datasets import axes_by_size
from sensors.files.raw import AXES
from sensors.files.settings import Reading

# For names, standard names, units and CF's `axis`, all without punctuation.
_ROLES = {
    "b": re.compile(r"band|wave|wvl|^wl$|spectr|channel|lambda|^nm$"),
    "s": re.compile(r"^n?xc?(dim)?$|^lon|east|sample|^n?col|cross|^n?pixel|^width|projectionx|groundpixel|^spatial$"),
    "l": re.compile(r"^n?yc?(dim)?$|^lat|north|line|^n?row|downtrack|along|scan|^height|projectiony|frame"),
}


def find_axes(file: Container, variable: Variable, reading: Reading, assumed: list[str]) -> str:
    """A letter for each axis, as `Container.raster` takes them."""
    stack = stack_axis(variable)
    axes = [axis for axis in range(len(variable.shape)) if axis != stack]
    roles = list("lbs") if prisma.is_cube(variable) else [_role(file, variable, axis) for axis in axes]
    roles = [role if roles.count(role) == 1 else "" for role in roles]
    if len(axes) == 2:
        return "sl" if roles[0] == "s" or roles[1] == "l" else "ls"
    shape = tuple(variable.shape[axis] for axis in axes)
    if "b" not in roles and roles.count("") > 1:
        order = AXES[reading.interleave] if reading.interleave else None
        order = order or axes_by_size(file.path, shape, wavelength_counts(file, variable), assumed)
        roles[order.index("b")] = "b"
    unused = [role for role in "lsb" if role not in roles]
    order = "".join(role or unused.pop(0) for role in roles)
    if reading.interleave and order.index("b") != AXES[reading.interleave].index("b"):
        assumed.append(f"the file names its axes, so --interleave {reading.interleave} is not applied to it")
    return order if stack is None else f"{order[:stack]}n{order[stack:]}"


def coordinate(file: Container, variable: Variable, axis: int, role: str) -> Variable | None:
    """The vector of x or y along an axis: the one named as the axis is, or else one that is named for what it holds."""
    name = variable.dimensions[axis]
    vectors = [other for other in file.near(variable) if other.is_numeric and other.runs_along(variable, axis)]
    geographic = "lon|east|^x$|projectionx" if role == "s" else "lat|north|^y$|projectiony"
    telling = [other for other in vectors if any(re.match(geographic, word) for word in _words(other))]
    return next((other for other in telling if other.leaf == name), telling[0] if telling else None)


def _role(file: Container, variable: Variable, axis: int) -> str:
    name = variable.dimensions[axis]
    if not name:
        return ""
    if any(vector.dimensions == (name,) for vector in wavelength_vectors(file, variable)):
        return "b"
    vectors = [other for other in file.near(variable) if other.dimensions == (name,) and other.leaf == name]
    for word in (*(_words(vectors[0]) if vectors else ()), plain(name)):
        # A name such as pixels_per_line is about its first word, so samples are tried before lines.
        if role := next((role for role, pattern in _ROLES.items() if pattern.search(word)), None):
            return role
    return ""


def _words(vector: Variable) -> list[str]:
    attributes = vector.attributes
    units = plain(attributes.text("units")).removeprefix("degrees").removeprefix("degree")
    return [plain(attributes.text("axis")), plain(attributes.text("standardname")), units, plain(vector.leaf)]
