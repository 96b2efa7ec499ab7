"""The report's small charts: an alert's spectra, and the run's latencies."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from sinks.exports.markup import element
from sinks.messages import Message
from sinks.report import drawing
from stream.arrays import Doubles

_SPECTRA, _RATIO_HEIGHT = (250, 150), 48
_DARK_SHARE = 0.01
_LATENCY = (520, 150)
_BINS = 40


def spectra(evidence: Message, changed_bands: Sequence[Sequence[int]]) -> Element | None:
    """Both spectra, the ratio of after to before under them, and a shade over the bands that changed most."""
    measured = np.array(evidence["spectrum_after"], float)
    # A reference with other bands, and no wavelengths to match them by, cannot be drawn on the flight's axis.
    is_comparable = len(evidence["spectrum_before"]) == len(measured)
    values = np.array([evidence["spectrum_before"] if is_comparable else [None] * len(measured), measured], float)
    if np.isnan(values).all():
        return None
    width, height = _SPECTRA
    bands = np.array(evidence["wavelengths_nm"] or range(values.shape[1]), float)
    xs, order = 2 + (bands - bands.min()) / (np.ptp(bands) or 1) * (width - 4), np.argsort(bands)
    low, high, floor = min(np.nanmin(values), 0), np.nanmax(values), height - 16 - _RATIO_HEIGHT
    ratio = ratio_of(*values)
    least, most = np.nanmin([*ratio, 1]), np.nanmax([*ratio, 1])

    def curve(ys: Doubles, name: str) -> Element:
        points = (None if np.isnan(y) else (x, y) for x, y in zip(xs[order], ys[order], strict=True))
        return element("path", d=drawing.path(points), class_=name)

    def ratio_y(value: Doubles) -> Doubles:
        return np.asarray(height - 17 - (value - least) / (most - least or 1) * (_RATIO_HEIGHT - 15))

    before, after = floor - (values - low) / (high - low or 1) * (floor - 16)
    shades = (np.add(np.sort(xs[list(ends)]), (-2, 2)) for ends in changed_bands)
    last = f"{bands.max():.0f} nm" if evidence["wavelengths_nm"] else f"band {bands.max():.0f}"
    extremes = f"after / before: {least:.2f} to {most:.2f}"
    return drawing.svg(
        *(width, height, "Spectra before and after, and their ratio"),
        (element("path", d=f"M{a:.1f} 14H{b:.1f}V{height - 16}H{a:.1f}Z", class_="changed") for a, b in shades),
        element("path", d=f"M2 14V{floor}H{width}M2 {ratio_y(np.ones(())):.1f}H{width}", class_="rule"),
        *(curve(before, "before"), curve(after, "after"), curve(ratio_y(ratio), "ratio")),
        drawing.text((2, 10), f"{high:.4g}" if abs(high) < 1000 else f"{high:,.0f}"),
        drawing.text((width - 60, 10), "- - before", anchor="end") if is_comparable else None,
        drawing.text((width, 10), "\u2014 after", "axis after", "end"),
        drawing.text((2, floor + 12), extremes if is_comparable else "the reference has other bands"),
        drawing.text((2, height - 3), f"{bands.min():.0f}"),
        drawing.text((width, height - 3), last, anchor="end"),
        class_="spectra",
    )


def ratio_of(before: Doubles, after: Doubles) -> Doubles:
    """NaN where `before` is so dark that the ratio would be noise."""
    is_bright = before > _DARK_SHARE * np.abs(before).max(initial=0, where=np.isfinite(before))
    return after / np.where(is_bright, before, np.nan)


def latencies(latencies_ms: Sequence[float], bound_ms: float | None) -> Element:
    """The bound is drawn unless it is so far off that it would flatten the bars."""
    width, height = _LATENCY
    slowest_ms = max(*latencies_ms, 1.0)
    shown_bound_ms = bound_ms if bound_ms and bound_ms <= 10 * slowest_ms else None
    span_ms = 1.08 * max(slowest_ms, shown_bound_ms or 0)
    counts, _ = np.histogram(latencies_ms, _BINS, (0, span_ms))
    floor, bar = height - 20, width / _BINS

    def parts() -> Iterator[Element]:
        for index in np.flatnonzero(counts):
            tall = max(counts[index] / counts.max() * (floor - 20), 2)
            yield element("path", d=f"M{index * bar:.1f} {floor}v{-tall:.1f}h{bar - 1:.1f}V{floor}Z", class_="bar")
        for tick_ms in np.arange(0, 0.92 * span_ms, drawing.round_step(span_ms / 3)):
            x = tick_ms / span_ms * width
            yield element("path", d=f"M{x:.1f} {floor}v16", class_="rule")
            yield drawing.text((x + 4, height - 6), f"{tick_ms:,g} ms")
        if shown_bound_ms:
            yield element("path", d=f"M{shown_bound_ms / span_ms * width:.1f} 0V{floor}", class_="bound")
            yield drawing.text((shown_bound_ms / span_ms * width - 4, 12), "bound", anchor="end")

    axis = element("path", d=f"M0 {floor}H{width}", class_="rule")
    return drawing.svg(
        width, height, "Latencies", parts(), axis, drawing.text((0, 12), f"tallest bar: {counts.max():,}")
    )
