"""What the console shows, gathered from a feed, a run folder or both. Safe for threads."""

import contextlib
import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sinks.console.objects import ObjectList
from sinks.console.picture import RunPicture
from sinks.console.tiles import TILE_ROWS, blank_tile, paint, tile_png
from sinks.exports.formats import with_verdicts
from sinks.feed.pieces import MAX_WANTED_IDS
from sinks.feed.timing import Freshness
from sinks.folder.reader import RunFolder, StoredFlight
from sinks.messages import Message
from sinks.objects.site.verdicts import take_verdicts
from sinks.report.outline import stored_losses, stored_track
from sinks.verdicts import Verdict, VerdictStore
from stream.errors import SwathwatchError

# What is shown counts as recent up to this age. It leaves room for a status's period, a slow link and a short queue.
RECENT_S = 5.0
PREVIEW_PATIENCE_S = 2.5
CHOSEN_ALERTS = 4


class Board:
    """`problems` holds the console's own troubles, which the page shows. `watched` is set once a page has asked."""

    def __init__(self, live: bool, store: VerdictStore | None, site: Path | None = None) -> None:
        self.store = store
        self.site = site
        self.problems: dict[str, str] = {}
        self.watched = threading.Event()
        self.loading = not live
        self.freshness: Callable[[], Freshness] = Freshness
        self._live = live
        self._picture = RunPicture(None)
        self._objects = ObjectList(self._picture.changes)
        self._stored: dict[int, StoredFlight] = {}
        self._folder: RunFolder | None = None
        self._status: tuple[float, Message] | None = None
        self._chosen: deque[int] = deque(maxlen=CHOSEN_ALERTS)
        self._lines: deque[tuple[float, Message]] = deque()
        self._lock = threading.RLock()
        self._verdict_lock = threading.Lock()

    @property
    def run(self) -> str | None:
        return self._picture.run

    @property
    def folder(self) -> RunFolder | None:
        """The run folder, if it holds the run that is shown."""
        return self._folder

    def close(self) -> None:
        with self._lock:
            self._picture.close()

    def take(self, topic: str, message: Message) -> None:
        """A message of the feed."""
        with self._lock:
            picture = self._picture_of(message["run"])
            if topic == "alert":
                picture.add_alert(message)
                self._objects.add(message)
            elif topic == "preview":
                picture.add_preview(message)
            elif topic == "start":
                picture.describe(message, samples=message["samples"], ended=None)
            elif topic == "end":
                picture.describe(message, message["lines"], ended=message["reason"])
            elif topic == "loss":
                span = np.array([[message["first_line"], message["last_line"]]])
                picture.add_losses(message["flight_number"], {message["cause"]: span})
                picture.describe(message, message["last_line"] + 1)
            elif topic == "status":
                self._status = (time.monotonic(), message)
                if message.get("flight_number") is not None:
                    picture.describe(message)
                    self._note_line(message)

    def take_fetched(self, alert: Message) -> None:
        with self._lock:
            if alert["run"] == self.run:
                self._picture.add_fetched(alert)

    def take_visit(self, run: str, visit: Message | None) -> None:
        with self._lock:
            if run == self.run and visit:
                self._picture.changes.put("visit", None, visit)

    def choose(self, alert_id: int) -> None:
        """A page is showing this alert."""
        with self._lock:
            if alert_id in self._chosen:
                self._chosen.remove(alert_id)
            self._chosen.appendleft(alert_id)

    def wanted_evidence(self) -> list[int]:
        """The alerts whose pictures should come next: those lately chosen, and then the strongest."""
        with self._lock:
            awaited = self._picture.awaited
            chosen = [alert_id for alert_id in self._chosen if alert_id in awaited]
            return list(dict.fromkeys(chosen + heapq.nlargest(MAX_WANTED_IDS, awaited, key=awaited.__getitem__)))

    def take_stored(self, folder: RunFolder, stored: StoredFlight) -> None:
        track, losses = stored_track(stored), stored_losses(stored)
        about = {"flight_number": stored.number, "flight": stored.flight.name, "simulated": stored.simulated}
        about["source"] = stored.source
        stop_line = stored.first_line + len(stored.lines())
        facts = {"samples": stored.flight.samples, "first_line": stored.first_line, "stored": stop_line}
        facts |= {"stride": shape["stride"]} if (shape := stored.description["preview"]) else {}
        with self._lock:
            if folder.run == self.run:
                self._folder, self._stored[stored.number] = folder, stored
                self._picture.describe(about, stop_line, ended=stored.ended, **facts)
                self._picture.add_track(stored.number, track)
                self._picture.add_losses(stored.number, losses)

    def changes(self, epoch: str, cursor: int) -> dict[str, Any]:
        self.watched.set()
        freshness = self.freshness()
        with self._lock:
            picture, (heard_s, status) = self._picture, self._status or (None, None)
            return picture.changes.since(cursor if epoch == picture.epoch else 0) | {
                "epoch": picture.epoch,
                "run": picture.run,
                "live": self._live,
                "loading": self.loading,
                "status": status,
                "silence_s": None if heard_s is None else min(time.monotonic() - heard_s, freshness.silence_s),
                "link": _link(freshness, len(picture.awaited)),
                "problems": dict(self.problems),
                "has_report": self._folder is not None,
                "tile_rows": TILE_ROWS,
            }

    def alert(self, alert_id: int) -> Message | None:
        with self._lock:
            return self._picture.alert(alert_id)

    def alerts(self) -> Iterator[Message]:
        with self._lock:
            ids, verdicts = self._picture.alert_ids(), self._picture.verdicts
        return with_verdicts(filter(None, map(self.alert, ids)), verdicts)

    def tile(self, number: int, index: int) -> bytes | None:
        """The run folder fills in what the feed's previews left out."""
        with self._lock:
            tile, stored = self._picture.tiles.copy_of(number, index), self._stored.get(number)
        if stored and (shape := stored.description["preview"]):
            lines = TILE_ROWS * shape["stride"]
            if strip := stored.preview(index * lines, (index + 1) * lines):
                tile = blank_tile(shape["width"]) if tile is None else tile
                paint(tile, index, strip)
        return None if tile is None else tile_png(tile)

    def judge(self, run: str, alert_id: int, verdict: Verdict) -> None:
        if self.store is None:
            raise SwathwatchError("verdicts have nowhere to go: start the console with --verdicts FILE")
        with self._lock:
            if run != self.run or (alert := self.alert(alert_id)) is None:
                raise SwathwatchError(f"alert {alert_id} of that run is not on this console")
            sightings = self._objects.sightings(alert)
        self.store.record(run, alert_id, verdict, sightings)
        self.read_verdicts()
        with contextlib.suppress(SwathwatchError):  # `Files` tries again, and shows what is wrong.
            self.pass_on_verdicts()

    def pass_on_verdicts(self) -> None:
        if self.site and self.store:
            take_verdicts(self.site, self.store)

    def read_verdicts(self) -> None:
        """Another console may share the file."""
        with self._verdict_lock:
            picture = self._picture
            if self.store and picture.run:
                verdicts = self.store.latest(picture.run)
                with self._lock:
                    picture.set_verdicts(verdicts)

    def _note_line(self, status: Message) -> None:
        """When previews lag, the waterfall moves on without them, so that old lines never pass for the newest."""
        now_s = time.monotonic()
        if status.get("state") == "flying" and status.get("line") is not None:
            self._lines.append((now_s, status))
        while self._lines and now_s - self._lines[0][0] > PREVIEW_PATIENCE_S:
            earlier = self._lines.popleft()[1]
            if (earlier["run"], earlier["flight_number"]) == (status["run"], status["flight_number"]):
                # A flight's first status may still have the last flight's line.
                self._picture.describe(earlier, min(earlier["line"], status.get("line") or 0) + 1)

    def _picture_of(self, run: str) -> RunPicture:
        if run != self._picture.run:
            self._picture.close()
            self._picture, self._stored, self._folder, self._status = RunPicture(run), {}, None, None
            self._objects = ObjectList(self._picture.changes)
        return self._picture


def _link(freshness: Freshness, pictures_waiting: int) -> Message:
    """A console that joins late is not recent until it has had the earlier alerts, however new its status."""
    is_joining = freshness.alerts_waiting > 0 and not freshness.caught_up
    return {
        "recent": freshness.behind_s <= RECENT_S and not is_joining,
        "recent_s": RECENT_S,
        "behind_s": freshness.behind_s if math.isfinite(freshness.behind_s) else None,
        "caught_up": freshness.caught_up,
        "alerts_waiting": freshness.alerts_waiting,
        "pictures_waiting": pictures_waiting,
    }
