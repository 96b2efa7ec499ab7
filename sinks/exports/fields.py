"""An alert as one flat record, and in words."""

from datetime import UTC, datetime, timedelta
from typing import Any

from sinks.messages import Message
from sinks.objects.markers import first_id_of, object_of, priority_of

DEGREE_DECIMALS = 7
# Columns are only ever added at the end: people's scripts count them.
COLUMNS = (
    *("id", "kind", "significance", "verdict", "lon", "lat", "error_m", "size_m", "time", "material", "material_score"),
    *("flight", "flight_number", "simulated", "line", "sample", "pixels", "score"),
    *("first_line", "last_line", "first_sample", "last_sample", "reference_row", "reference_column"),
    *("latency_ms", "revision", "run"),
    *("object", "first_id", "looks", "misses", "priority", "site", "finding"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def flat(alert: Message) -> dict[str, Any]:
    whole = alert | {"verdict": verdict_of(alert), "time": utc_text(alert["time_ns"]) if alert["time_ns"] else None}
    whole |= {"object": object_of(alert), "first_id": first_id_of(alert), "priority": priority_of(alert)}
    return {name: shortened(name, whole.get(name)) for name in COLUMNS}


def flat_marker(marker: Message) -> dict[str, Any]:
    return flat(marker) | {"sightings": " ".join(map(str, marker["sightings"]))}


def verdict_of(alert: Message) -> str:
    return str(alert.get("verdict", "unreviewed"))


def significance_of(alert: Message) -> float:
    return float(alert["significance"] or 0)


def is_located(alert: Message) -> bool:
    return alert["lon"] is not None and alert["lat"] is not None


def utc_text(time_ns: int) -> str:
    moment = _EPOCH + timedelta(microseconds=time_ns // 1000)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def title(alert: Message) -> str:
    """Such as "SIM Arrival 12", by the object's number."""
    return f"{_pretence(alert)[0]}{alert['kind'].capitalize()} {object_of(alert)}"


def size_text(alert: Message) -> str:
    pixels = f"{alert['pixels']:,} px"
    return pixels if alert["size_m"] is None else f"{alert['size_m']:.1f} m, {pixels}"


def material_text(alert: Message) -> str | None:
    """Such as "like tarp (match 0.93)"."""
    match = "" if alert["material_score"] is None else f" (match {alert['material_score']:.2f})"
    return f"like {alert['material']}{match}" if alert["material"] else None


def cause_text(alert: Message) -> str | None:
    """Such as "spectral score; strongest at 1690 to 1750 nm". Alerts stored by earlier releases say neither."""
    ranges = alert.get("changed_nm") or alert.get("changed_bands") or ()
    spans = ", ".join(" to ".join(dict.fromkeys(f"{end:.0f}" for end in ends)) for ends in ranges)
    where = spans and (f"strongest at {spans} nm" if alert.get("changed_nm") else f"strongest in bands {spans}")
    return "; ".join(filter(None, [alert.get("raised_by") and f"{alert['raised_by']} score", where])) or None


def looks_text(alert: Message) -> str | None:
    """Such as "seen in 2 of 3 looks". None if the place has had only the one look."""
    looks, misses = alert.get("looks", 1), alert.get("misses", 0)
    return f"seen in {looks} of {looks + misses} looks" if looks + misses > 1 else None


def finding_text(alert: Message) -> str | None:
    return (alert.get("finding") or "").replace("_", " ") or None


def sentence(alert: Message) -> str:
    parts = [
        f"{_pretence(alert)[1]}{alert['kind']}".capitalize(),
        f"significance {significance_of(alert):.1f}",
        size_text(alert),
        material_text(alert),
        looks_text(alert),
        finding_text(alert),
        alert.get("verdict"),
        f"flight {alert['flight']}, line {alert['line']}",
    ]
    return "; ".join(filter(None, parts))


def shortened(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if name in ("lon", "lat"):
        return round(value, DEGREE_DECIMALS)
    return float(f"{value:.6g}") if abs(value) < 1 else round(value, 3)


def _pretence(alert: Message) -> tuple[str, str]:
    """What goes before an alert's short name and its long one, unless it is from a live sensor."""
    if not alert["simulated"]:
        return "", ""
    return ("REPLAY ", "Replayed ") if alert.get("source") == "replay" else ("SIM ", "Simulated ")
