"""Pictures of evaluations. They use no pyplot, and so need no display."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sinks.evaluation.evaluation import Evaluation, Peak, hardest_first, objects_near
from sinks.evaluation.truth import Truth
from stream.arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")
MAP_PIXELS = 900
_DPI = 110
_FOUND, _MISSED = "#56b4e9", "#e69f00"


def roc_figure(curves: Mapping[str, Sequence[Evaluation]], title: str = "") -> Figure:
    """Pixel and object ROC curves. Several evaluations under one name are averaged at each false-alarm rate."""
    figure = _figure(10, 4.2 + 0.22 * np.ceil(len(curves) / 2), title)
    lowest = min(1 / each["pixels"]["unchanged"] for group in curves.values() for each in group)
    rates = np.geomspace(lowest / 2, 1, 1000)
    for axes, level in zip(figure.subplots(1, 2), ("pixels", "objects"), strict=True):
        for index, (name, group) in enumerate(curves.items()):
            shares = np.mean([_shares_at(each["roc"], level, rates) for each in group], axis=0)
            auc = np.mean([each["auc"]["pixels"] for each in group])
            label = f"{_literal(name)}  (pixel AUC {auc:.4f})" if level == "pixels" else None
            colour, dash = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
            axes.plot(rates, shares, color=colour, linestyle=dash, label=label)
        axes.plot(rates, rates, color="0.75", linewidth=0.8, zorder=1)
        axes.set(xscale="log", xlim=(rates[0], 1), ylim=(-0.02, 1.02), xlabel="False-alarm rate, per unchanged pixel")
        _finish(axes, f"Share of changed {level} detected")
    figure.legend(loc="outside lower center", ncols=min(2, len(curves)), frameon=False, handlelength=3)
    return figure


def objects_figure(evaluation: Evaluation, title: str = "") -> Figure:
    """Each object's three measures, in the order of their peaks."""
    objects = hardest_first(evaluation)
    figure = _figure(9, 7, title)
    panels = figure.subplots(3, sharex=True)
    titles = {
        "separability_db": "Separability index, dB",
        "false_alarms_at_first_detection": "False alarms at\nfirst detection",
        "signal_to_clutter": "Signal-to-clutter ratio",
    }
    ranks, found = np.arange(1, len(objects) + 1), np.array([item["alerts"] > 0 for item in objects])
    for axes, (name, words) in zip(panels, titles.items(), strict=True):
        values = np.array([item[name] for item in objects], float)
        axes.plot(ranks[found], values[found], "o", color=COLOURS[0], label="alerted")
        axes.plot(ranks[~found], values[~found], "x", color=COLOURS[1], label="not alerted")
        _finish(axes, words)
    panels[1].set(yscale="symlog", ylim=(-0.5, evaluation["pixels"]["unchanged"]))
    panels[2].set_xlabel("Objects, hardest first")
    panels[2].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def map_figure(scores: Array, alerts: Sequence[Peak], truth: Truth, evaluation: Evaluation, title: str = "") -> Figure:
    """The scores with the objects and the false alerts on them. A long flight is thinned, keeping its peaks."""
    lines, samples = scores.shape
    thinned = scores
    for axis, size in enumerate(scores.shape):
        thinned = np.fmax.reduceat(thinned, np.arange(0, size, -(-size // MAP_PIXELS)), axis)
    low, high = np.quantile(thinned[np.isfinite(thinned)], (0.02, 0.999))
    figure = _figure(7.5, 1.4 + 5.6 * float(np.clip(lines / samples, 0.4, 1.8)), title)
    axes = figure.subplots()
    axes.set(facecolor="#4a3f66", xlabel="Sample", ylabel="Line")
    extent = (-0.5, samples - 0.5, lines - 0.5, -0.5)
    stretch = PowerNorm(0.4, low, high if high > low else low + 1)
    picture = axes.imshow(thinned, "gray", stretch, extent=extent, aspect="auto", interpolation="nearest")
    figure.colorbar(picture, shrink=0.6, extend="max", label="Score; purple is not scored")
    reach = evaluation["settings"]["match_pixels"]
    centres = [((item["line"], item["sample"]), item["alerts"]) for item in evaluation["objects"]]
    false = [peak for peak in alerts if truth.background[peak] and not len(objects_near(peak, truth, reach))]
    for label, marker, colour, places in (
        ("found", "o", _FOUND, [centre for centre, count in centres if count]),
        ("missed", "s", _MISSED, [centre for centre, count in centres if not count]),
        ("false alerts", "^", COLOURS[3], false),
    ):
        rows, columns = np.reshape(places, (-1, 2)).T
        style = {"color": colour, "label": f"{len(places):,} {label}", "markersize": 16, "markerfacecolor": "none"}
        axes.plot(columns, rows, marker, scalex=False, scaley=False, **style)  # type: ignore[arg-type]
    figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=0.6)
    return figure


def _shares_at(roc: Mapping[str, Any], level: str, rates: Array) -> Array:
    return np.asarray(np.array(roc[level])[np.searchsorted(roc["false_alarm_rate"], rates, "right") - 1])


def _figure(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), _DPI, layout="constrained")
    figure.suptitle(_literal(title))
    return figure


def _finish(axes: Axes, ylabel: str) -> None:
    axes.set_ylabel(ylabel)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def _literal(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
