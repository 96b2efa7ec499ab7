"""The default chain's verifiers, in the order in which they see a candidate."""

import math

from stream.alerts.candidate import Verifier
from stream.alerts.verifiers.cloud_rim import beside_cloud
from stream.alerts.verifiers.growth import grown_vegetation
from stream.alerts.verifiers.lean import leaning
from stream.alerts.verifiers.light import other_light
from stream.alerts.verifiers.shadow import moved_shadow
from stream.alerts.verifiers.shift import leftover_shift
from stream.alerts.verifiers.size import WrongSize
from stream.alerts.verifiers.spike import spike
from stream.alerts.verifiers.stripe import stripe
from stream.alerts.verifiers.thin_cloud import thin_cloud
from stream.settings import Settings


def _if_explainable(verifier: Verifier) -> Verifier:
    return lambda candidate: None if candidate.is_beyond_explaining else verifier(candidate)


VERIFIERS: tuple[Verifier, ...] = (
    spike,
    _if_explainable(stripe),
    beside_cloud,
    thin_cloud,
    _if_explainable(moved_shadow),
    _if_explainable(other_light),
    _if_explainable(leftover_shift),
    _if_explainable(leaning),
    _if_explainable(grown_vegetation),
)


def verifiers_for(settings: Settings) -> tuple[Verifier, ...]:
    """A published method is that method and nothing else."""
    if settings.detector or settings.preset == "land-cover":
        return ()
    has_sizes = settings.min_size_m or settings.max_size_m
    by_size = (WrongSize(settings.min_size_m or 0, settings.max_size_m or math.inf),) if has_sizes else ()
    return (*by_size, *(VERIFIERS if settings.verify else ()))
