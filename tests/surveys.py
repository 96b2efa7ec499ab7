"""Small simulated surveys on disk: four legs with turns, three visits, and twelve objects, six of them in overlaps.

The first visit sees none of the objects, the second all, and the third all but two.
"""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from sensors.files.opening import open_raster
from sensors.simulator.scenario import Scenario
from sensors.simulator.survey import Survey, simulate_survey
from sensors.simulator.survey_plan import SurveyPlan
from sensors.simulator.survey_writing import SurveyPaths, write_survey
from stream.reference.raster import ArrayRaster

PIXEL_M = 1.0
CROOKED = {"mount_roll_deg": 2.0, "mount_pitch_deg": -2.0, "mount_heading_deg": 2.0, "lag_s": 0.04}


@dataclass(frozen=True)
class Surveyed(SurveyPaths):
    """The files, and in `survey` the truth: `objects`, the lines of the `legs`, and each visit's `Simulation`."""

    survey: Survey

    def navigated(self, visit, camera=None):
        """The arguments that give a visit to `replay`, `send`, `prepare` or `calibrate`."""
        return [self.flight(visit), "--navigation", self.navigation(visit), "--settings", camera or self.camera]

    def present(self, visit):
        return [item for item in self.survey.objects if visit in item.visits]

    def nearest(self, lon, lat):
        """The object nearest to a place, and how many pixels away it is."""
        geod = Geod(ellps="WGS84")
        away = [geod.inv(lon, lat, item.lon, item.lat)[2] / PIXEL_M for item in self.survey.objects]
        return self.survey.objects[np.argmin(away)], min(away)


def real_image(public_data):
    """Taizhou, 400 x 400 x 6, without its map, so that it is flown as a drone would fly it: at 1 m a pixel."""
    with open_raster(public_data / "landsat" / "taizhou" / "2000TM.HDR") as raster:
        cube = raster.read(slice(0, 400), slice(0, 400)).transpose(0, 2, 1)
        return ArrayRaster(np.array(cube), raster.info.wavelengths_nm)


def simulated(image=None, **settings):
    """Over `image`, or else a synthetic ground of 8 bands. `settings` are those of `Scenario` and `SurveyPlan`."""
    plan = {"legs": 4} | {name: settings.pop(name) for name in SurveyPlan.model_fields if name in settings}
    scenario = {"lines": 240, "samples": 104, "bands": 8, "departures": 0, "ground_pixel_m": PIXEL_M} | settings
    return simulate_survey(Scenario(**scenario), SurveyPlan(**plan), image)


def surveyed(folder, image=None, **settings):
    """Write a survey, as in `surveyed(tmp_path, real_image(public_data), **CROOKED)`."""
    written = Surveyed(folder, simulated(image, **settings))
    write_survey(written.survey, written)
    return written
