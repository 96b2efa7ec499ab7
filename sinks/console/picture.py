"""Everything that the console knows about one run. It is not safe for threads: `Board` guards it."""

import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import msgpack
import numpy as np

from sinks import searched
from sinks.console.changes import Changes
from sinks.console.tiles import LiveTiles
from sinks.exports.fields import significance_of
from sinks.feed.conversation import EVIDENCE_WAITS
from sinks.messages import Message
from sinks.png import decode_png
from sinks.preview import Strip
from sinks.report.outline import MAX_RANGES, MAX_TRACK_POINTS, TrackPoint, merged, track_point
from sinks.verdicts import Verdict
from stream.arrays import Array
from stream.records import Cause

# What a page needs to list and mark an alert. It asks for the rest when one is chosen.
_BRIEF = ("id", "seq", "flight_number", "kind", "line", "sample", "pixels", "significance", "lon", "lat", "size_m")
_TRACK_ROWS = 8


class RunPicture:
    """`epoch` tells a page that its cursor is from another run, or from before a restart."""

    def __init__(self, run: str | None) -> None:
        self.run = run
        self.epoch = secrets.token_hex(8)
        self.changes = Changes()
        self.changes.put("causes", None, searched.table())
        self.tiles = LiveTiles()
        self.verdicts: dict[int, Verdict] = {}
        self.awaited: dict[int, float] = {}  # The significance of each alert whose evidence is still on the aircraft.
        self._track_lines: defaultdict[int, set[int]] = defaultdict(set)
        self._alerts = sqlite3.connect("", check_same_thread=False)  # Spills to a temporary file as it grows.
        self._alerts.execute("CREATE TABLE alerts (id INTEGER PRIMARY KEY, message BLOB)")

    def close(self) -> None:
        self._alerts.close()

    def add_alert(self, alert: Message) -> None:
        brief = {key: alert[key] for key in (*_BRIEF, "material")}
        self.awaited.pop(alert["id"], None)
        if alert.get(EVIDENCE_WAITS):
            self.awaited[alert["id"]], brief[EVIDENCE_WAITS] = significance_of(alert), True
            earlier = self.alert(alert["id"])  # An earlier state's pictures serve until its own have come.
            alert = {key: value for key, value in alert.items() if key != EVIDENCE_WAITS}
            alert["evidence"] = earlier and earlier["evidence"]
        with self._alerts:
            self._alerts.execute(
                "REPLACE INTO alerts VALUES (?, ?)", (alert["id"], msgpack.packb(alert, unicode_errors="replace"))
            )
        self.changes.put("alert", alert["id"], brief)
        self.describe(alert)

    def add_fetched(self, alert: Message) -> None:
        """An answer without `seq` says that the processor no longer has the alert."""
        known = self.alert(alert["id"])
        if known and alert["id"] in self.awaited and alert.get("seq", known["seq"]) >= known["seq"]:
            self.add_alert(alert if "seq" in alert else known)

    def alert(self, alert_id: int) -> Message | None:
        found = self._alerts.execute("SELECT message FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        return dict(msgpack.unpackb(found[0])) if found else None

    def alert_ids(self) -> list[int]:
        return [row[0] for row in self._alerts.execute("SELECT id FROM alerts ORDER BY id")]

    def set_verdicts(self, verdicts: dict[int, Verdict]) -> None:
        for alert_id in verdicts.keys() | self.verdicts.keys():
            self.changes.put("verdict", alert_id, [alert_id, verdicts.get(alert_id, "unreviewed")])
        self.verdicts = verdicts

    def describe(self, about: Message, stop_line: int = 0, **facts: Any) -> None:
        """Add to what is known of a message's flight. `stop_line` only rises."""
        number = about["flight_number"]
        known = self.changes.get("flight", number) or {"stop_line": 0}
        facts |= {"number": number, "name": about["flight"], "simulated": about["simulated"]}
        facts |= {"source": about["source"]} if about.get("source") else {}
        self.changes.put("flight", number, known | facts | {"stop_line": max(known["stop_line"], stop_line)})

    def add_preview(self, preview: Message) -> None:
        test, reference, levels = (decode_png(preview[f"{name}_png"]) for name in ("test", "reference", "levels"))
        stated = decode_png(preview["causes_png"]) if preview.get("causes_png") else 0
        # An earlier release states no causes, and a later one may have more.
        known = np.where((stated > 0) & (stated < len(Cause)), stated, Cause.UNKNOWN)
        causes = np.where(levels > 0, Cause.SEARCHED, known).astype(np.uint8)
        strip = Strip(preview["stride"], np.array(preview["lines"]), test, reference, levels, causes)
        self.tiles.add(preview["flight_number"], strip)
        stop_line = preview["lines"][-1] + strip.stride
        self.describe(preview, stop_line, stride=strip.stride, samples=preview["samples"], pictured=stop_line)
        points = (
            track_point(preview["lines"][row], np.array(preview["ground"][row], float), causes[row])
            for row in {*range(0, len(strip.lines), _TRACK_ROWS), len(strip.lines) - 1}
            if preview["ground"][row]
        )
        self.add_track(preview["flight_number"], points)

    def add_track(self, number: int, points: Iterable[TrackPoint]) -> None:
        lines = self._track_lines[number]
        for point in points:
            lines.add(point.line)
            self.changes.put("track", (number, point.line), [number, *point])
        if len(lines) > 2 * MAX_TRACK_POINTS:
            spacing = (max(lines) - min(lines)) // MAX_TRACK_POINTS
            kept = {min(lines), *{line // spacing: line for line in sorted(lines)}.values()}
            for line in lines - kept:
                self.changes.forget("track", (number, line))
            self._track_lines[number] = kept

    def add_losses(self, number: int, losses: Mapping[Any, Array]) -> None:
        """`losses` has (ranges, 2) first and last lines for each cause."""
        for cause, ranges in losses.items():
            known = self.changes.get("losses", (number, cause))
            every = np.concatenate([np.array(known[2] if known else [], np.int64).reshape(-1, 2), ranges])
            shown = merged(every).tolist()
            coarse = bool(known and known[3]) or len(shown) == MAX_RANGES
            self.changes.put("losses", (number, cause), [number, cause, shown, coarse])
