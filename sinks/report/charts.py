"""The report's small charts: an alert's spectra, and the run's latencies."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from sinks.exports.markup import element
from sinks.messages import Message
from sinks.report import drawing

_SPECTRA = (250, 124)
_LATENCY = (520, 150)
_BINS = 40


def spectra(evidence: Message) -> Element | None:
    values = np.array([evidence["spectrum_before"], evidence["spectrum_after"]], float)
    if np.isnan(values).all():
        return None
    width, height = _SPECTRA
    bands = np.array(evidence["wavelengths_nm"] or range(values.shape[1]), float)
    order = np.argsort(bands)
    low, high = min(np.nanmin(values), 0), np.nanmax(values)
    xs = 2 + (bands[order] - bands.min()) / (np.ptp(bands) or 1) * (width - 4)
    ys = height - 16 - (values[:, order] - low) / (high - low or 1) * (height - 32)
    curves = (
        element(
            "path", d=drawing.path(None if np.isnan(y) else (x, y) for x, y in zip(xs, row, strict=True)), class_=name
        )
        for name, row in zip(("before", "after"), ys, strict=True)
    )
    last = f"{bands.max():.0f} nm" if evidence["wavelengths_nm"] else f"band {bands.max():.0f}"
    return drawing.svg(
        *(width, height, "Spectra before and after"),
        element("path", d=f"M2 14V{height - 16}H{width}", class_="rule"),
        curves,
        drawing.text((2, 10), f"{high:.4g}" if abs(high) < 1000 else f"{high:,.0f}"),
        drawing.text((width - 60, 10), "- - before", anchor="end"),
        drawing.text((width, 10), "\u2014 after", "axis after", "end"),
        drawing.text((2, height - 3), f"{bands.min():.0f}"),
        drawing.text((width, height - 3), last, anchor="end"),
        class_="spectra",
    )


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
