"""Gathers what the readers warn of, for a command that lists it itself."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append(record.getMessage())


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Yields a list that grows with each warning."""
    handler, loggers = _Notes(), [logging.getLogger(name) for name in ("sensors", "swathwatch")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield handler.notes
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
