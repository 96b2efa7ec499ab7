"""Gives the engine two passes whose bands it can match."""

import copy
import logging
from dataclasses import replace

from sensors.orthophotos import pair_bands
from stream.records import Flight
from stream.reference.reference import Reference

_log = logging.getLogger("swathwatch")


class Matcher:
    """Guessed wavelengths reach only the engine, never a run's results. Each warning is given once."""

    def __init__(self, reference: Reference, takes_unequal_bands: bool = False) -> None:
        self._reference, self._takes_unequal_bands = reference, takes_unequal_bands
        self._with_guess: Reference | None = None
        self._told: set[str] = set()

    def passes(self, flight: Flight) -> tuple[Reference, Flight]:
        reference, info = self._reference, self._reference.info
        pairing = pair_bands(info, flight)
        if pairing is None or (self._takes_unequal_bands and not (info.wavelengths_nm and flight.wavelengths_nm)):
            return reference, flight
        for note in pairing.notes:
            if note not in self._told:
                self._told.add(note)
                _log.warning("%s: %s", info.name, note)
        if not info.wavelengths_nm and self._with_guess is None:
            self._with_guess = copy.copy(reference)
            self._with_guess.info = replace(info, wavelengths_nm=pairing.reference_nm)
        return self._with_guess or reference, replace(flight, wavelengths_nm=pairing.flight_nm)
