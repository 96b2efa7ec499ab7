"""Makes a run's tracker from its folder and its settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sinks.folder.claim import Claim
from sinks.objects.lookout import Lookout
from sinks.objects.site.database import site_in
from sinks.objects.site.fingerprint import fingerprint
from sinks.objects.site.memory import SiteMemory
from sinks.objects.tracker import Tracker

# A processor that restarts in mid-flight must not be long about it.
RESTORED_STATES = 2000
_STORING_PATIENCE_S = 60.0


def open_tracker(claim: Claim, settings: dict[str, Any], live: bool, settle: Callable[[float], None]) -> Tracker:
    """`settle` waits, at most so many seconds, for the scores so far to be stored."""
    site = None
    if folder := site_in(settings):
        reference = fingerprint(map(Path, settings["inputs"].get("reference", ())))
        site = SiteMemory(folder, claim.journal.run, claim.path, reference, live)
    tracker = Tracker(Lookout(claim.path, None if live else lambda: settle(_STORING_PATIENCE_S)), site)
    tracker.restore(claim.journal.states(claim.journal.next_seq() - RESTORED_STATES))
    return tracker
