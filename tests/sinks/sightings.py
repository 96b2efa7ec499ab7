"""Made-up alerts of the size that a sensor of 224 bands gives."""

import dataclasses

import msgpack
import numpy as np

from sinks.folder.reader import RunFolder
from stream.records import Evidence, Flight
from tests.results import FLIGHT, alert, deliver, scored, wait_until

BANDS = 224
WIDE_FLIGHT = Flight(FLIGHT.name, FLIGHT.samples, BANDS, tuple(np.linspace(400, 2500, BANDS).tolist()))


def sighting(number):
    """Later ones are stronger."""
    chance = np.random.default_rng(number)
    pictures, spectra = chance.integers(0, 256, (2, 32, 32, 3), np.uint8), chance.random((2, BANDS), np.float32)
    evidence = Evidence(*pictures, (number, 0), *spectra)
    return dataclasses.replace(alert(number, number), evidence=evidence, significance=6 + number / 10)


def publish_sightings(output, count):
    """Opens a flight for the first. Returns the bytes of all the run's alerts on the feed."""
    first = output.announcer.next_seq
    if not output.ledger.flights:
        output.open_flight(WIDE_FLIGHT, simulated=True)
    deliver(output, [scored(number, [sighting(number)]) for number in range(first, first + count)])
    wait_until(lambda: output.ledger.totals()["alerts"] == first + count)
    return sum(len(msgpack.packb(each)) for each in RunFolder(output.claim.path).states())
