"""Takes a campaign's folder, sees its jobs through, and ends with the table."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from sinks.folder.lock import locked
from stream.errors import SwathwatchError
from swathwatch.campaign import results
from swathwatch.campaign.jobs import RUNS, Job
from swathwatch.campaign.worker import Endings, Orders, Outcome, run_job
from swathwatch.evaluating import write_json
from swathwatch.shell import terminal

Runner = Callable[[Sequence[Job], Orders], Endings]


def one_by_one(jobs: Sequence[Job], orders: Orders) -> Endings:
    for job in jobs:
        yield job, run_job(job, orders)


def conduct(jobs: Sequence[Job], runner: Runner, out: Path, *, redo: bool, report: bool, as_json: bool) -> None:
    """Print the table, and then raise if a job failed."""
    outcomes = {job.folder: Outcome("skipped", job.refusal) for job in jobs if job.refusal}
    wanted = [job for job in jobs if not job.refusal]
    console = terminal.error_console()
    noted: set[str] = set()
    with _claimed(out):
        with contextlib.closing(runner(wanted, Orders(out.resolve(), results.STORED, redo, report))) as ending:
            for count, (job, outcome) in enumerate(_with_bar(ending, len(wanted)), 1):
                outcomes[job.folder] = outcome
                for note in [note for note in outcome.notes if note not in noted]:
                    console.print(note)
                noted.update(outcome.notes)
                reason = f": {outcome.reason}" if outcome.reason else ""
                console.print(f"[{count}/{len(wanted)}] {job.title}: {outcome.state}{reason}")
        table = [(job, outcomes[job.folder]) for job in jobs]
        results.save(table, out)
    for name, refusal in {job.variant.name: job.refusal for job in jobs if job.refusal}.items():
        console.print(f"Skipped {name}: {refusal}")
    print(json.dumps(results.stored(table)) if as_json else results.as_text(table), flush=True)
    console.print(f"Results are in {out}")
    if failed := [(job, outcome) for job, outcome in table if outcome.state == "failed"]:
        job, outcome = failed[0]
        raise SwathwatchError(f"{len(failed)} of {len(wanted)} replays failed, first {job.title}: {outcome.reason}")


def _with_bar(ending: Endings, total: int) -> Iterator[tuple[Job, Outcome]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = terminal.error_console()
    columns = (BarColumn(), MofNCompleteColumn(), "replays", TimeElapsedColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal, transient=True) as progress:
        yield from progress.track(ending, total)


@contextlib.contextmanager
def _claimed(out: Path) -> Iterator[None]:
    if out.exists() and not out.is_dir():
        raise SwathwatchError(f"{out} is a file: --out names a folder")
    out.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(locked(out))
        except BlockingIOError:
            raise SwathwatchError(f"another campaign is writing to {out}: choose another --out") from None
        if not _holds_campaign(out):
            for name in (results.STORED, results.TABLE, results.PLOT, RUNS):
                if (out / name).exists():
                    raise SwathwatchError(f"{out} has its own {name}: choose another --out")
            write_json(out / results.STORED, results.stored([]))
        yield


def _holds_campaign(out: Path) -> bool:
    try:
        found = json.loads((out / results.STORED).read_bytes())
        if found["version"] > results.VERSION:
            raise SwathwatchError(f"{out / results.STORED} has format version {found['version']}: upgrade Swathwatch")
        return isinstance(found["jobs"], list)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False
