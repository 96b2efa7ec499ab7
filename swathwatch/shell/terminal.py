"""What the commands show to a person: progress, alerts and counters as text."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

SOURCE_HEADING = f"{'run':6}  {'flight':12}"
ALERT_HEADING = f"{'id':>5}  {'kind':9} {'line':>7} {'sample':>6} {'pixels':>6} {'signif.':>7} {'ms':>5}  place"
_LOSSES = ("missing", "shed", "degraded", "not_covered", "duplicate", "late", "unstored", "unrecorded")

Item = TypeVar("Item")


def error_console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, highlight=False, markup=False, soft_wrap=True)


def with_progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Show a bar on standard error, if that is a terminal."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = error_console()
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), "lines", TimeRemainingColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal, transient=True) as progress:
        yield from progress.track(items, total, description=label)


def source_columns(message: dict[str, Any]) -> str:
    """An alert's id is unique only within its run."""
    return printable(f"{message['run']:6.6}  {message['flight']:12}")


def alert_row(alert: dict[str, Any]) -> str:
    place = "" if alert["lon"] is None else f"{alert['lat']:.6f}, {alert['lon']:.6f}"
    notes = [place, alert["material"] or "", "(update)" if alert["revision"] else ""]
    return printable(
        f"{alert['id']:5}  {alert['kind']:9} {alert['line']:7} {alert['sample']:6} {alert['pixels']:6} "
        f"{alert['significance'] or 0:7.1f} {alert['latency_ms']:5.0f}  {' '.join(filter(None, notes))}"
    ).rstrip()


def line_counts(counts: dict[str, Any]) -> str:
    """Such as "400 lines scored, 3 missing"."""
    losses = [f"{counts[key]:,} {name.replace('_', ' ')}" for name in _LOSSES if counts.get(key := f"lines_{name}")]
    return ", ".join([f"{counts['lines_scored']:,} lines scored", *losses])


def searched_lines(counts: dict[str, Any]) -> list[str]:
    """The share of the ground that was searched with the main cause of the rest, and then every cause."""
    from sinks import searched

    causes = [
        f"{searched.percent(share)} {searched.meaning_of(name).label.lower()} ({count:,} pixels)"
        for name, count, share in searched.breakdown(counts)
    ]
    return [searched.headline(counts), *([f"Not searched: {', '.join(causes)}"] if causes else [])]


def blind_warning(counts: dict[str, Any]) -> str | None:
    """For a run that left most of the ground that was wanted unsearched, or searched none."""
    from sinks import searched

    every = counts[searched.NOT_SEARCHED]
    faults = {name: count for name, count in every.items() if name != "excluded"}
    if counts["pixels_scored"] >= max(sum(faults.values()), 1):
        return None
    amount = "Most of the ground was not searched" if counts["pixels_scored"] else "No pixel could be scored"
    label = searched.meaning_of(searched.main_cause(faults or every) or "unknown").label.lower()
    return f"{amount} ({label}), so a lack of alerts does not mean that nothing changed."


def search_notes(counts: dict[str, Any]) -> list[str]:
    """What the verifiers dropped, and what the threshold means."""
    dropped = [f"{count:,} {reason}" for reason, count in sorted(counts["candidates_dropped"].items())]
    units = {"false_alerts_per_hour": "an hour", "false_alerts_per_km2": "a square kilometre"}
    expected = [f"{counts[key]:,g} {unit}" for key, unit in units.items() if counts[key] is not None]
    notes = (
        dropped and f"Candidates dropped: {', '.join(dropped)}",
        expected and f"False alerts to expect on unchanged ground: about {', '.join(expected)}",
    )
    return [note for note in notes if isinstance(note, str)]


def latencies(latency_ms: dict[str, float | None]) -> str:
    if latency_ms["max"] is None:
        return "no alerts to measure"
    return "median {p50:.0f} ms, 99th percentile {p99:.0f} ms, most {max:.0f} ms".format_map(latency_ms)


def printable(text: str) -> str:
    """Text from the wire must not steer a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
