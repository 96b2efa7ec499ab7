"""Settings of the live processor's sockets, recording and logs."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from stream.settings import SettingsGroup
from swathwatch.access.endpoints import DEFAULT_ALERTS, DEFAULT_LINES


class Operation(SettingsGroup):
    """Where the processor listens, who may connect, and what it keeps."""

    section = "operation"

    lines: str = Field(default=DEFAULT_LINES, description="Endpoint on which to take scan lines.")
    alerts: str = Field(default=DEFAULT_ALERTS, description="Endpoint on which to publish the feed.")
    keys: Path | None = Field(
        default=None, description="The processor's folder of CURVE keys. Only its clients may connect."
    )
    allow_unencrypted: bool = Field(default=False, description="Listen beyond loopback without keys.")
    record: bool = Field(default=False, description="Save the lines and their positions as ENVI, in RUN/recordings.")
    site: Path | None = Field(
        default=None,
        description="A folder that remembers objects and verdicts from visit to visit. It is made if absent.",
    )
    log_format: Literal["text", "json"] | None = Field(
        default=None, description="Form of the log on standard error. Default: text on a terminal, otherwise json."
    )
