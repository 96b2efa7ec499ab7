"""Whether the flight's bands can be compared with the reference's."""

import numpy as np

from stream.detectors.catalogue import plan_for
from stream.errors import SwathwatchError
from stream.records import Flight
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.spectra.bands import match_bands, share_bands
from swathwatch.matching import Matcher
from swathwatch.preflight.findings import Finding, ok, problem, refusal, warning

_LEAST_COMPARED_SHARE = 0.5
_REMEDY = "Choose a reference in the camera's range, or correct --wavelengths and --reference-wavelengths."


def check_bands(given: Flight, given_reference: Reference, settings: Settings) -> Finding:
    takes_unequal = plan_for(settings).stages.unequal_bands
    reference, flight = Matcher(given_reference, takes_unequal).passes(given)
    good = ~np.isin(np.arange(flight.bands), flight.bad_bands)
    try:
        match = match_bands(reference.info, flight, (reference.usable_bands, good), 1, takes_unequal)
    except SwathwatchError as error:
        return refusal(error, _REMEDY)
    compared = int(match.test.any(axis=0).sum())
    if not compared:
        return problem("no band is usable in both passes", "Check --bad-bands, and the bad bands of both headers.")
    text = f"{compared} of the flight's {flight.bands} bands are compared"
    if not (given.wavelengths_nm and given_reference.info.wavelengths_nm):
        if share_bands(reference.info, flight):
            return ok(f"{text}, by their order, since not both passes have wavelengths")
        return warning(f"{text}, though not both passes have wavelengths", "Give the wavelengths of both.")
    centres = np.array(given.wavelengths_nm)[match.test.any(axis=0)]
    text += f", from {centres.min():g} to {centres.max():g} nm"
    if compared < _LEAST_COMPARED_SHARE * good.sum():
        return warning(f"{text}; a change in the others will be missed", _REMEDY)
    return ok(text if share_bands(reference.info, flight) else f"{text}, after resampling to the coarser pass")
