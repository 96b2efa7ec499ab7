"""Takes everything that came from the stand-in reference out of a single-pass detector's results."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stream.alerts.materials import Materials, least_cosines
from stream.first_visit.stand_in import StandIn
from stream.records import Alert, Evidence, Flight, ScoredLine, Target


class Anomalies:
    """The engine counts lines from `origin`, since the stand-in has only so many rows."""

    def __init__(
        self, stand_in: StandIn, flight: Flight, targets: Sequence[Target], detector: str, origin: int
    ) -> None:
        self.origin, self._detector = origin, detector
        self._materials, self._ground = Materials(targets, flight), stand_in.mean_spectrum
        pixels = np.concatenate(list(stand_in.values), axis=1).T.astype(np.float64)
        self._least_cosines = least_cosines(self._materials.spectra, pixels)

    def marked(self, line: ScoredLine) -> ScoredLine:
        if line.preview:
            line.preview.reference[:] = 0
        if not (line.alerts or self.origin):
            return line
        return replace(line, number=line.number + self.origin, alerts=[self._alert(alert) for alert in line.alerts])

    def _alert(self, alert: Alert) -> Alert:
        seen, material, cosine = alert.evidence, None, None
        if seen:
            corner = seen.picture_origin[0] + self.origin, seen.picture_origin[1]
            unknown = np.full_like(seen.spectrum_after, np.nan)
            seen = Evidence(np.zeros_like(seen.after), seen.after, corner, unknown, seen.spectrum_after)
            cosines = self._materials.cosines(seen.spectrum_after, self._ground)
            if (named := np.where(cosines >= self._least_cosines, cosines, 0)).any():
                material, cosine = self._materials.names[int(named.argmax())], min(float(named.max()), 1.0)
        return replace(
            alert,
            kind="anomaly",
            line=alert.line + self.origin,
            first_line=alert.first_line + self.origin,
            last_line=alert.last_line + self.origin,
            reference_row=math.nan,
            reference_column=math.nan,
            evidence=seen,
            material=material,
            material_score=cosine,
            raised_by=self._detector,
            changed_bands=(),
        )
