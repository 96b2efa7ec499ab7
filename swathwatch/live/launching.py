"""Starts `swathwatch run` as another process, for the demo, the benchmarks and the soak."""

import json
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Self

from stream.errors import SwathwatchError
from stream.settings import SettingsGroup
from swathwatch.access.endpoints import ANY_LOOPBACK_PORT

REMEMBERED_EVENTS = 1000
EXIT_PATIENCE_S = 10.0


def as_flags(*groups: SettingsGroup) -> list[str]:
    """The flags that give another process the same settings."""
    flags = []
    for group in groups:
        for name, value in group.model_dump(mode="json", exclude_unset=True, exclude_none=True).items():
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                flags.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                flags += [f"--{flag}={each}" for each in (value if isinstance(value, list) else [value])]
    return flags


class Launched:
    """A processor that is ready for lines. It stops when this process ends, however that happens.

    `events` holds its latest log records, and `on_event` sees each from another thread.
    """

    def __init__(
        self,
        arguments: Sequence[object],
        lines: str = ANY_LOOPBACK_PORT,
        alerts: str = ANY_LOOPBACK_PORT,
        on_event: Callable[[dict[str, Any]], None] = lambda _: None,
        program: Sequence[str] = ("swathwatch", "run"),
    ) -> None:
        self.events: deque[dict[str, Any]] = deque(maxlen=REMEMBERED_EVENTS)
        self.lines = self.alerts = ""
        self._on_event = on_event
        self._settled = threading.Event()
        command = [sys.executable, "-P", "-m", *program, "--tied-to-input", "--log-format=json"]
        command += [f"--lines={lines}", f"--alerts={alerts}", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
        self._reader = threading.Thread(target=self._read_log, name="log reader", daemon=True)
        self._reader.start()
        try:
            self._settled.wait()
            if not self.lines:
                raise self._failure()
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        """Raise if the processor has failed."""
        if self.process.poll():
            raise self._failure()

    def wait(self, timeout_s: float | None = None) -> int:
        code = self.process.wait(timeout_s)
        self._reader.join(EXIT_PATIENCE_S)
        return code

    def close(self) -> None:
        self.process.terminate()
        try:
            self.wait(EXIT_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.wait()
        assert self.process.stdin is not None
        self.process.stdin.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _failure(self) -> SwathwatchError:
        code = self.wait()
        said = [event["message"] for event in self.events if event["event"] == "output"]
        return SwathwatchError(said[-1].removeprefix("swathwatch: ") if said else f"the processor ended with {code}")

    def _read_log(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as log:
            for line in log:
                try:
                    event = dict(json.loads(line))
                except (ValueError, TypeError):
                    event = {"level": "error", "event": "output", "message": line.decode(errors="replace").strip()}
                self.events.append(event)
                self._on_event(event)
                if event["event"] == "ready":
                    self.lines, self.alerts = event["lines"], event["alerts"]
                    self._settled.set()
        self._settled.set()
