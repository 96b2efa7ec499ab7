"""How settings with no effect are found among those given, and named."""

import logging
from collections.abc import Iterable, Iterator

from stream.detectors.published.options import flag
from stream.settings import SettingsGroup
from swathwatch.shell.flags import typed_settings

# Flags as they are spelled, and the one reason why none of them has an effect.
Idle = tuple[list[str], str]
Reasons = Iterator[Idle]

_log = logging.getLogger("swathwatch")


def given(group: SettingsGroup, *names: str) -> list[str]:
    """Those of the settings that came as flags or from the settings file."""
    values = {name: getattr(group, name) for name in names if name in group.model_fields_set}
    return [flag(f"no_{name}" if value is False else name) for name, value in values.items() if value is not None]


def typed(group: SettingsGroup, *names: str) -> list[str]:
    """Only those that came as flags. One file serves every command, so it rightly holds what another needs."""
    return given(group, *(name for name in names if name in typed_settings.get()))


def warn(*sources: Iterable[Idle]) -> None:
    """One line for each reason. A flag is named for its first reason only."""
    named: set[str] = set()
    for flags, reason in (idle for source in sources for idle in source):
        if new := [each for each in flags if each not in named]:
            named.update(new)
            subject = f"{', '.join(new[:-1])} and {new[-1]} have" if len(new) > 1 else f"{new[0]} has"
            details = {"event": "no_effect", "fields": {"cause": new[0], "flags": new}}
            _log.warning("%s no effect: %s", subject, reason, extra=details)
