"""The TOML settings file: one section for each settings group."""

import tomllib
from pathlib import Path
from typing import Any

from stream.errors import SwathwatchError


def read_settings_file(path: Path) -> dict[str, dict[str, Any]]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except tomllib.TOMLDecodeError as error:
        raise SwathwatchError(f"{path}: {error}") from None
