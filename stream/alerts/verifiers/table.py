"""The default chain's verifiers, in the order in which they see a candidate."""

from stream.alerts.candidate import Verifier
from stream.alerts.verifiers.spike import spike
from stream.settings import Settings

VERIFIERS: tuple[Verifier, ...] = (spike,)


def verifiers_for(settings: Settings) -> tuple[Verifier, ...]:
    """A published method is that method and nothing else."""
    return VERIFIERS if settings.detector is None and settings.preset != "land-cover" else ()
