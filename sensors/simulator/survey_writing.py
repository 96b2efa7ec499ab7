"""Saves a simulated survey: a folder for each visit, beside what they share."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from sensors.simulator.demo_flight import flight_paths
from sensors.simulator.survey import Survey
from sensors.simulator.writing import CAMERA_FILE, LOG_FILE, check_vacant, write_camera, write_flight, write_reference
from stream.errors import SwathwatchError

SURVEY_VERSION = 1


@dataclass(frozen=True)
class SurveyPaths:
    """Visits count from 1. `camera` has the settings as the user believes them, and `true_camera` as they are."""

    folder: Path

    @property
    def reference(self) -> Path:
        return flight_paths(self.folder).reference

    @property
    def camera(self) -> Path:
        return self.folder / CAMERA_FILE

    @property
    def true_camera(self) -> Path:
        return self.folder / "true_camera.toml"

    @property
    def truth(self) -> Path:
        return self.folder / "survey.json"

    def visit(self, number: int) -> Path:
        return self.folder / f"visit-{number}"

    def flight(self, visit: int) -> Path:
        return flight_paths(self.visit(visit)).test

    def navigation(self, visit: int) -> Path:
        return self.visit(visit) / LOG_FILE

    def check_vacant(self, visits: int) -> None:
        for folder in (self.folder, *map(self.visit, range(1, visits + 1))):
            check_vacant(folder)
        for path in filter(Path.exists, (self.true_camera, self.truth)):
            raise SwathwatchError(f"{path} exists already; remove it or choose another folder")


def write_survey(survey: Survey, paths: SurveyPaths) -> None:
    paths.check_vacant(len(survey.visits))
    first = survey.visits[0]
    assert first.route is not None
    write_reference(first, paths.reference)
    for number, visit in enumerate(survey.visits, 1):
        write_flight(visit, paths.visit(number))
    write_camera(paths.camera, first.route.camera)
    write_camera(paths.true_camera, survey.mount.true_camera(first.route.camera))
    stored = {
        "version": SURVEY_VERSION,
        "legs": [{"first_line": leg.start, "last_line": leg.stop - 1} for leg in survey.legs],
        "objects": [asdict(item) for item in survey.objects],
        "survey": survey.plan.model_dump(mode="json"),
    }
    paths.truth.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
