"""What the console shows of a site: this visit's tally, the objects that have gone, and each object's history."""

import contextlib
from pathlib import Path

from sinks.console.objects import listed
from sinks.exports.site import history_text, tally_text
from sinks.messages import Message
from sinks.objects.site.reader import SiteReader

MAX_GONE_SHOWN = 500


def visit_of(folder: Path, run: str) -> Message | None:
    """None until the run has flown a visit to this site."""
    with SiteReader(folder) as site:
        if (visit := site.last_visit(run)) is None:
            return None
        gone = [
            listed(known.latest) | {"finding": "gone", "verdict": known.verdict}
            for known in site.gone_at(visit, MAX_GONE_SHOWN)
        ]
        return {"visit": visit, "tally": tally_text(site.tally(visit)), "gone": gone}


def object_in(folder: Path, number: int) -> Message | None:
    with SiteReader(folder) as site:
        if not site.has(number):
            return None
        return {"history": history_text(site.known(number).history), "alert": site.pictured(number)}


def stamp_of(database: Path) -> list[tuple[int, int]]:
    """Changes when an SQLite file or its log does."""
    stamp = []
    for file in (database, Path(f"{database}-wal")):
        with contextlib.suppress(FileNotFoundError):
            stat = file.stat()
            stamp += [(stat.st_size, stat.st_mtime_ns)] if stat.st_size else []
    return stamp
