"""A whole flight in the sensor's geometry: both passes, the scores and how well it was searched, side by side."""

import base64
import io
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from PIL import Image

from sinks.exports.markup import element
from sinks.folder import layout
from sinks.folder.reader import StoredFlight
from sinks.messages import Message
from sinks.png import encode_png
from sinks.preview import THRESHOLD_LEVEL, score_levels
from sinks.report import drawing, ground
from sinks.report.outline import merged, score_rows, stored_losses
from sinks.report.sampling import evenly, read_rows, row_count
from stream.arrays import Bytes

PANEL_WIDTH = 248
MAX_HEIGHT = 900
# More than this many scores are not read: the picture then shows evenly spaced lines.
MAX_SCORES_READ = 8_000_000
_LEFT, _TOP, _GAP = 64, 24, 14
_CAPTIONS = ("Reference, aligned", "Test pass", "Score: yellow is over threshold", "Searched, and how well")


def overview(stored: StoredFlight, alerts: Sequence[Message], labelled: set[int]) -> Element | None:
    lines, samples = stored.scores().shape
    if not lines:
        return None
    height = min(max(round(PANEL_WIDTH * lines / samples), 40), MAX_HEIGHT)

    def down(line: float) -> float:
        return float(_TOP + (line - stored.first_line) * height / lines)

    rows = min(lines, height)
    drawn = _score_picture(stored, rows), ground.picture(stored, rows, PANEL_WIDTH)
    pictures = [*_passes(stored, rows), *(drawing.png_url(encode_png(picture)) for picture in drawn)]
    lefts = [_LEFT + index * (PANEL_WIDTH + _GAP) for index in range(len(pictures))]
    parts = []
    for left, caption, picture in zip(lefts, _CAPTIONS, pictures, strict=True):
        frame = {"x": left, "y": _TOP, "width": PANEL_WIDTH, "height": height}
        parts += [drawing.text((left, _TOP - 8), caption, "caption"), element("rect", fill="#000", **frame)]
        parts += [element("image", href=picture, preserveAspectRatio="none", **frame)] if picture else []
    for cause, ranges in stored_losses(stored).items():
        # Lines that came still have pictures to show, so their mark stays in the margin.
        left, width = (
            (_LEFT - 10, 8) if cause in ("degraded", "not_covered") else (_LEFT, lefts[-1] + PANEL_WIDTH - _LEFT)
        )
        bands = (
            f"M{left} {down(first):.1f}h{width}v{max(down(last + 1) - down(first), 1):.1f}h{-width}Z"
            for first, last in merged(ranges, height // 3)
        )
        parts += [element("path", d="".join(bands), fill=f"url(#{cause})", class_=cause)] if len(ranges) else []
    step = max(int(drawing.round_step(lines * 150 / height)), 1)
    for line in range(-(-stored.first_line // step) * step, stored.first_line + lines, step):
        parts.append(drawing.text((_LEFT - 12, down(line) + 4), f"{line:,}", anchor="end"))
    spots = [(lefts[1] + (each["sample"] + 0.5) * PANEL_WIDTH / samples, down(each["line"] + 0.5)) for each in alerts]
    parts += drawing.markers(list(zip(alerts, spots, strict=True)), labelled, (lefts[-1], _TOP + height + 10))
    figure = drawing.svg(lefts[-1] + PANEL_WIDTH + 2, _TOP + height + 10, "The whole flight", parts)
    return element("figure", figure, element("figcaption", " ".join(_notes(lines, samples, height))))


def _notes(lines: int, samples: int, height: int) -> Iterator[str]:
    yield "Lines run down the page."
    if (squeeze := PANEL_WIDTH * lines / samples / height) > 1.5:
        yield f"The flight is squeezed {squeeze:,.0f} times along its track."
    if lines > height:
        yield "Gaps that lie close together are drawn as one."
    if (read := _lines_read(samples)) < lines:
        yield f"The score picture is made from {read:,} evenly spaced lines."


def _lines_read(samples: int) -> int:
    return max(MAX_SCORES_READ // samples, MAX_HEIGHT)


def _passes(stored: StoredFlight, rows: int) -> list[str | None]:
    shape, path = stored.description["preview"], stored.paths.preview
    record = layout.preview_record(shape["width"] if shape else 1)
    count = row_count(path, record) if shape else 0
    if not count:
        return [None, None]
    records = read_rows(path, record, evenly(count, 2 * rows))
    shown = stored.first_line + np.arange(rows) * len(stored.lines()) // rows
    nearest = np.maximum(np.searchsorted(records["line"], shown, "right") - 1, 0)
    return [_jpeg_url(records[name][nearest]) for name in ("reference", "test")]


def _score_picture(stored: StoredFlight, rows: int) -> Bytes:
    lines, samples = stored.scores().shape
    stride = -(-samples // PANEL_WIDTH)
    read = evenly(lines, _lines_read(samples))
    levels = score_levels(score_rows(stored, read), stored.lines()["threshold"][read], stride, -(-samples // stride))
    peaks = np.maximum.reduceat(levels, np.arange(rows) * len(read) // rows)
    stops = (0, 1, THRESHOLD_LEVEL - 1, THRESHOLD_LEVEL)
    colours = ((110, 110, 110), (8, 14, 38), (90, 150, 220), (255, 235, 60))
    palette = np.stack([np.interp(np.arange(256), stops, channel) for channel in zip(*colours, strict=True)], axis=1)
    return np.asarray(palette.astype(np.uint8)[peaks])


def _jpeg_url(picture: Bytes) -> str:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=88, subsampling=0)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
