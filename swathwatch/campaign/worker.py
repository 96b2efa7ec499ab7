"""Does one job, in whichever process is given it. Doing it again is harmless, and costs no second replay."""

import contextlib
import logging
import secrets
import shutil
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from glob import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from sensors.files.masks import mask_file
from sensors.files.opening import open_raster
from sensors.recording import Recording
from sinks import searched
from sinks.evaluation.evaluation import Evaluation
from sinks.evaluation.truth import Truth
from sinks.folder import layout
from sinks.folder.reader import RunFolder
from stream.errors import SwathwatchError
from swathwatch import reporting
from swathwatch.campaign.jobs import Job
from swathwatch.engines import Engines, described
from swathwatch.evaluating import EvaluatedFlight, read_masks
from swathwatch.replaying import replay

RECEIPT = "job.json"
COUNTERS = ("lines_scored", "pixels_scored", "alerts")


@dataclass(frozen=True)
class Orders:
    """What holds for every job. `out` is absolute, and has the file `marker` in it."""

    out: Path
    marker: str
    redo: bool = False
    report: bool = False


@dataclass(frozen=True)
class Outcome:
    """`kept` is a replay from an earlier start. `notes` are what the readers assumed."""

    state: Literal["done", "kept", "failed", "skipped"]
    reason: str | None = None
    seconds: float | None = None
    counters: dict[str, Any] = field(default_factory=dict)
    evaluation: Evaluation | None = None
    notes: list[str] = field(default_factory=list)


Endings = Generator[tuple[Job, Outcome], None, None]


def run_job(job: Job, orders: Orders) -> Outcome:
    """Whatever goes wrong is this job's outcome, and stops no other."""
    with _noted() as notes:
        try:
            return _run(job, orders, notes)
        except SwathwatchError as error:
            reason = str(error)
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
    return Outcome("failed", " ".join(reason.splitlines()), notes=notes)


def _run(job: Job, orders: Orders, notes: list[str]) -> Outcome:
    if (release := version("swathwatch")) != job.release:
        raise SwathwatchError(f"a worker has Swathwatch {release}, not {job.release}")
    if not (orders.out / orders.marker).exists():
        raise SwathwatchError(f"a worker cannot see {orders.out}: every machine needs the files at the same paths")
    flight, folder = job.flight, orders.out / job.folder
    masks = read_masks(flight.truth, flight.ignore, flight.unchanged, flight.clutter) if flight.truth else None
    files = {name: getattr(flight, name) for name in ("test", "reference", "locations", "navigation")}
    with Recording(
        flight.test, locations=flight.locations, navigation=flight.navigation, camera=job.camera, reading=job.reading
    ) as recording:
        if masks and recording.first_line == 0:
            Truth(masks, job.judging, (recording.raster.info.lines, recording.flight.samples))  # Fails before the work.
        recipe = _recipe(job, recording)
        kept = _is_current(folder, recipe, orders.redo)
        if not kept:
            with (
                _drafted_folder(folder) as draft,
                Engines(flight.reference, job.settings, job.reading, with_positions=recording.is_placed) as engines,
            ):
                engines.compile()
                began_s = time.monotonic()
                replay(recording, engines, draft, described(job.settings, job.camera, job.reading, **files))
                layout.write_json(draft / RECEIPT, recipe | {"seconds": time.monotonic() - began_s})
    if orders.report and not (folder / "report.html").exists():
        reporting.write(folder)
    summary, receipt = RunFolder(folder).summary(), layout.read_json(folder / RECEIPT) or {}
    evaluation = EvaluatedFlight(folder, None, masks, job.judging).evaluation if masks else None
    figures = searched.figures(RunFolder(folder).flight().pixel_counts())
    cause = searched.main_cause(figures[searched.NOT_SEARCHED])
    if not summary["pixels_scored"]:
        raise SwathwatchError(f"no pixel could be scored, because {searched.explanation(cause or 'unknown')}")
    counters = figures | {name: summary[name] for name in COUNTERS}
    if figures[searched.SHARE] < searched.NOTABLE_SHARE:
        notes.append(searched.headline(figures))
    return Outcome("kept" if kept else "done", None, receipt.get("seconds"), counters, evaluation, notes)


def _recipe(job: Job, recording: Recording) -> dict[str, Any]:
    """All that the scores depend on. Only settings that were given count, since a method fills in the rest."""
    flight, groups = job.flight, (job.settings, job.camera, job.reading)
    paths = [*recording.raster.details.files]
    # Only the files' names are wanted, and destriping would read them whole.
    plain = job.reading.for_reference().model_copy(update={"destripe": False, "mask": ()})
    for path in flight.reference:
        with open_raster(path, plain) as raster:
            paths += raster.details.files
    paths += recording.location_files
    paths += filter(None, [flight.navigation])
    paths += [mask_file(mask) for mask in (*job.reading.mask, *job.reading.reference_mask) if mask.name != "none"]
    paths += [value for group in groups for _, value in group if isinstance(value, Path)]
    paths += [*job.settings.area, *job.settings.exclude]
    stats = [(path.resolve(), path.stat()) for path in paths]
    return {
        "release": job.release,
        "settings": {group.section: group.model_dump(mode="json", exclude_unset=True) for group in groups},
        "files": [[str(path), stat.st_size, stat.st_mtime_ns] for path, stat in stats],
    }


def _is_current(folder: Path, recipe: dict[str, Any], redo: bool) -> bool:
    if not folder.exists():
        return False
    receipt = layout.read_json(folder / RECEIPT)
    if receipt is None:
        raise SwathwatchError(f"{folder} was not made by a campaign, or is damaged: move it away")
    words = {"release": "another release", "settings": "other settings", "files": "input files that have changed"}
    changed = [words[key] for key, value in recipe.items() if receipt.get(key) != value]
    if changed and not redo:
        raise SwathwatchError(f"{folder} was made with {' and '.join(changed)}: --redo replaces it")
    return not changed


@contextlib.contextmanager
def _drafted_folder(folder: Path) -> Iterator[Path]:
    """A run folder appears whole or not at all, so a killed worker leaves only a draft for the next to clear."""
    for left in folder.parent.glob(f".{escape(folder.name)}.{'?' * 16}.draft"):
        shutil.rmtree(left, ignore_errors=True)
    draft, old = (folder.with_name(f".{folder.name}.{secrets.token_hex(8)}.draft") for _ in range(2))
    try:
        yield draft
        if folder.exists():
            folder.rename(old)
        draft.rename(folder)
    finally:
        for left in (draft, old):
            shutil.rmtree(left, ignore_errors=True)


@contextlib.contextmanager
def _noted() -> Iterator[list[str]]:
    """Gathers this thread's warnings, which would otherwise stay in some worker's log."""
    notes: list[str] = []
    thread = threading.get_ident()

    class Notebook(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.getMessage() not in notes:
                notes.append(record.getMessage())

    notebook, loggers = Notebook(logging.WARNING), list(map(logging.getLogger, ("sensors", "stream", "swathwatch")))
    for logger in loggers:
        logger.addHandler(notebook)
    try:
        yield notes
    finally:
        for logger in loggers:
            logger.removeHandler(notebook)
