"""How much of the ground was searched, why the rest was not, and how faint an object could have been found."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sinks import searched
from sinks.exports.markup import element
from sinks.folder import layout
from sinks.folder.reader import StoredFlight
from sinks.report import drawing
from sinks.report.outline import TrackPoint, cause_rows
from sinks.report.ranking import table
from sinks.report.sampling import evenly, read_rows, row_count
from stream.arrays import Array, Bytes, Doubles
from stream.records import FAINTEST_SAMPLES, Cause

# Classes of the faintest contrast that could have been found: the edges between them, and their colours.
_EDGES = (0.02, 0.04, 0.08, 0.16, 0.32)
_GREENS = ("#e5f8ec", "#b0e6c8", "#6fcba2", "#2ba57c", "#0b7254", "#04402f")
_NO_FIGURE = "#cfd4d9"
_SURVEYED_ROWS = 500


def figures_of(flights: Sequence[StoredFlight]) -> dict[str, Any]:
    """From the flights' own files, which after a power cut are newer than the summary."""
    pixels = sum((stored.pixel_counts() for stored in flights), np.zeros(len(Cause), np.int64))
    return searched.figures(pixels) | {"pixels_scored": int(pixels[Cause.SEARCHED])}


def headline(figures: dict[str, Any]) -> Element:
    is_short = figures[searched.SHARE] < searched.NOTABLE_SHARE
    return element("p", searched.headline(figures), class_="headline short" if is_short else "headline")


def causes_table(figures: dict[str, Any]) -> Iterator[Element]:
    if causes := searched.breakdown(figures):
        rows = [
            (_swatch(meaning.colour, meaning.label), searched.percent(share), f"{count:,}", meaning.remedy)
            for name, count, share in causes
            if (meaning := searched.meaning_of(name))
        ]
        yield element("h2", "Not searched")
        yield element("div", table(("Cause", "Share", "Pixels", "What to do"), rows), class_="causes")


def cause_bands(track: Sequence[TrackPoint], at: Callable[[Array], Doubles]) -> Iterator[Element]:
    """For a plan view: a path for each cause. Each point's causes reach to the next point."""
    outlines: defaultdict[str, list[str]] = defaultdict(list)
    for causes, alike in itertools.groupby(itertools.pairwise(track), _causes_along):
        if not causes:
            continue
        own = list(alike)
        points = [own[0][0], *(end for _, end in own)]
        first, last = at(np.array([point.first for point in points])), at(np.array([point.last for point in points]))
        for cause, low, high in causes:
            corners = np.concatenate([first + low * (last - first), (first + high * (last - first))[::-1]])
            outlines[searched.name_of(cause)].append(drawing.path(map(tuple, corners)) + "Z")
    for name, paths in outlines.items():
        colour = searched.meaning_of(name).colour
        yield element("path", d="".join(paths), fill=colour, stroke=colour, stroke_width=0.4, data_cause=name)


def picture(stored: StoredFlight, rows: int, width: int) -> Bytes:
    """In the sensor's geometry: searched ground in greens by its faintest contrast, and the rest by cause."""
    shown, samples = np.arange(rows) * len(stored.scores()) // rows, evenly(stored.flight.samples, width)
    causes = cause_rows(stored, shown)[:, samples]
    colours = _rgb([searched.meaning_of(searched.name_of(cause)).colour for cause in Cause])[causes]
    if len(records := _faintest_records(stored, 2 * rows)):
        nearest = np.maximum(np.searchsorted(records["line"], stored.first_line + shown, "right") - 1, 0)
        contrasts = records["contrast"][nearest][:, samples // FAINTEST_SAMPLES]
        is_known = (causes == Cause.SEARCHED) & np.isfinite(contrasts)
        colours[causes == Cause.SEARCHED] = _rgb([_NO_FIGURE])
        colours[is_known] = _rgb(_GREENS)[np.digitize(contrasts[is_known], _EDGES)]
    return np.asarray(colours)


def faintness(stored: StoredFlight) -> Iterator[Element]:
    """The key to `picture`, and its figures."""
    records = _faintest_records(stored, _SURVEYED_ROWS)
    records = records[records["line"] < stored.first_line + len(stored.scores())]
    is_searched = cause_rows(stored, records["line"] - stored.first_line)[:, ::FAINTEST_SAMPLES] == Cause.SEARCHED
    contrasts = records["contrast"][is_searched & np.isfinite(records["contrast"])].astype(np.float64)
    causes = map(searched.meaning_of, figures_of([stored])[searched.NOT_SEARCHED])
    swatches = [_swatch(meaning.colour, meaning.label) for meaning in causes]
    if not len(records):
        swatches.insert(0, _swatch(searched.SEARCHED.colour, searched.SEARCHED.label))
    elif lacking := is_searched.sum() - len(contrasts):
        swatches.insert(
            0, _swatch(_NO_FIGURE, f"Searched, with no figure ({searched.percent(lacking / is_searched.sum())})")
        )
    if not len(contrasts):
        yield element("p", swatches, class_="legend")
        return
    names = [f"under {_EDGES[0]:.0%}", *(f"{a:.0%} to {b:.0%}" for a, b in itertools.pairwise(_EDGES))]
    greens = map(_swatch, _GREENS, [*names, f"over {_EDGES[-1]:.0%}"])
    yield element("p", "Faintest contrast:", greens, swatches, class_="legend")
    usual, most = np.percentile(contrasts, (50, 95))
    yield element(
        "p",
        f"An object of 2 x 2 pixels had an even chance of an alert at a contrast of {usual:.1%} on typical green "
        f"ground, and of {most:.1%} or less on 95% of it. Contrast is the root mean square over the bands of its "
        "difference from the ground, as a share of the ground's brightness.",
    )


def _causes_along(step: tuple[TrackPoint, TrackPoint]) -> list[tuple[int, float, float]]:
    return step[0].causes if step[0].first and step[1].first else []


def _faintest_records(stored: StoredFlight, most: int) -> Array:
    path, record = stored.paths.faintest, layout.faintest_record(stored.flight.samples)
    return read_rows(path, record, evenly(row_count(path, record), most))


def _swatch(colour: str, label: str) -> Element:
    return element("span", element("i", style=f"background:{colour}"), label, class_="swatch")


def _rgb(colours: Sequence[str]) -> Bytes:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)
