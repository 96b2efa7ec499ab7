"""The processor's log: one line for each event, at a limited rate, and never in the detector's way."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from sinks.worker import Worker
from swathwatch.shell.terminal import printable

BURST_RECORDS = 5
WINDOW_S = 10.0
QUEUE_BYTES = 1 << 20
_STANDARD_ERROR = 2

logger = logging.getLogger("swathwatch")


def log(level: int, event: str, message: str, **fields: Any) -> None:
    logger.log(level, "%s", message, extra={"event": event, "fields": fields})


class RateLimit(logging.Filter):
    """Passes a burst of each kind of warning in each window. The next to pass says how many were `suppressed`."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        fields = getattr(record, "fields", {})
        kind = (getattr(record, "event", record.name), fields.get("cause"))
        began_s, count = self._windows.get(kind, (record.created, 0))
        if not 0 <= record.created - began_s < WINDOW_S:
            if count > BURST_RECORDS:
                record.fields = fields | {"suppressed": count - BURST_RECORDS}
            began_s, count = record.created, 0
        self._windows[kind] = (began_s, count + 1)
        return count < BURST_RECORDS


class _Handler(logging.Handler):
    """Writes from its own thread, because a pipe that nobody reads would otherwise stop the flight."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self.worker = Worker[bytes]("log", _write, QUEUE_BYTES, period_s=5.0)
        self.addFilter(RateLimit())

    def emit(self, record: logging.LogRecord) -> None:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        level, message = record.levelname.lower(), record.getMessage()
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = logging.Formatter().formatException(record.exc_info)
        if self._as_json:
            event = getattr(record, "event", "note")
            text = json.dumps({"time": when, "level": level, "event": event, "message": message} | fields, default=str)
        else:
            pairs = "".join(f" {key}={json.dumps(value, default=str)}" for key, value in fields.items())
            text = f"{when} {level:7} {printable(message)}{pairs}"
        self.worker.put(f"{text}\n".encode(errors="replace"), len(text))
        self.worker.wake()


@contextlib.contextmanager
def structured_logs(form: str | None) -> Iterator[None]:
    handler = _Handler(as_json=form == "json" or (form is None and not os.isatty(_STANDARD_ERROR)))
    logger.setLevel(logging.INFO)
    logging.captureWarnings(True)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.worker.close(0.1)


def _write(lines: list[bytes]) -> None:
    with contextlib.suppress(OSError):
        for line in lines:
            os.write(_STANDARD_ERROR, line)
