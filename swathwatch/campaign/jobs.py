"""The jobs of a campaign: each flight with each variant of the detection settings."""

import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sinks.evaluation.settings import Judging
from stream.errors import SwathwatchError
from stream.settings import Settings, SettingsGroup
from swathwatch.campaign.variants import Variant

GROUPS: tuple[type[SettingsGroup], ...] = (Settings, Camera, Reading, Judging)
RUNS = "runs"
LONGEST_FOLDER_NAME = 60

Sections = Mapping[str, Mapping[str, Any]]
Paths = Annotated[tuple[Path, ...], BeforeValidator(lambda given: [given] if isinstance(given, Path) else given)]


class FlightFiles(BaseModel, frozen=True, extra="forbid"):
    """Each file is what the flag of its name takes in `replay` or `evaluate`."""

    name: str = Field(min_length=1, coerce_numbers_to_str=True)
    test: Paths = Field(min_length=1)
    reference: Paths = Field(min_length=1)
    locations: Path | None = None
    navigation: Path | None = None
    truth: Path | None = None
    ignore: Path | None = None
    unchanged: Path | None = None
    clutter: Path | None = None


@dataclass(frozen=True)
class Job:
    """One replay, with all that another machine needs for it. `refusal` says why its settings make no sense."""

    flight: FlightFiles
    variant: Variant
    settings: Settings
    camera: Camera
    reading: Reading
    judging: Judging
    refusal: str | None
    release: str = field(default_factory=lambda: version("swathwatch"))

    @property
    def title(self) -> str:
        return f"{self.flight.name}, {self.variant.name}"

    @property
    def folder(self) -> Path:
        """Its run folder, within the campaign's."""
        return Path(RUNS, _folder_name(self.flight.name), _folder_name(self.variant.name))


def make_jobs(flights: Sequence[tuple[FlightFiles, Sections]], variants: Sequence[Variant]) -> list[Job]:
    """A grid may hold senseless corners, which are skipped. A choice that makes sense nowhere is a mistake."""
    jobs = [_job(*flight, variant) for flight, variant in itertools.product(flights, variants)]
    possible = {choice for job in jobs if not job.refusal for choice in job.variant.choices}
    folders: dict[str, Job] = {}
    for job in jobs:
        if job.refusal and not possible.issuperset(job.variant.choices):
            raise SwathwatchError(f"{job.variant.name}: {job.refusal}")
        if (other := folders.setdefault(str(job.folder).casefold(), job)) is not job:
            raise SwathwatchError(f"`{other.title}` and `{job.title}` would share {job.folder}: name them apart")
    return jobs


def _job(flight: FlightFiles, sections: Sections, variant: Variant) -> Job:
    from stream.detectors.catalogue import plan_for

    try:
        settings = Settings(**{**sections.get(Settings.section, {}), **variant.values})
        camera = Camera(**sections.get(Camera.section, {}))
        reading = Reading(**sections.get(Reading.section, {}))
        judging = Judging(**sections.get(Judging.section, {}))
    except SwathwatchError as error:
        raise SwathwatchError(f"{flight.name}, {variant.name}: {error}") from None
    refusal = None
    try:
        plan_for(settings)
    except SwathwatchError as error:
        refusal = str(error)
    return Job(flight, variant, settings, camera, reading, judging, refusal)


def _folder_name(name: str) -> str:
    safe = re.sub(r"[^\w=.+-]+|^\.", "_", name)
    if len(safe) <= LONGEST_FOLDER_NAME:
        return safe
    return f"{safe[: LONGEST_FOLDER_NAME - 9]}-{hashlib.sha256(safe.encode()).hexdigest()[:8]}"
