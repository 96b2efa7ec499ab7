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


def search_notes(counts: dict[str, Any]) -> list[str]:
    """What cloud hid, what the verifiers dropped, and what the threshold means."""
    dropped = [f"{count:,} {reason}" for reason, count in sorted(counts["candidates_dropped"].items())]
    units = {"false_alerts_per_hour": "an hour", "false_alerts_per_km2": "a square kilometre"}
    expected = [f"{counts[key]:,g} {unit}" for key, unit in units.items() if counts[key] is not None]
    notes = (
        counts["pixels_under_cloud"] and f"Not searched for cloud: {counts['pixels_under_cloud']:,} pixels",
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
