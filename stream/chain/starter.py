"""Takes held lines from no lock to a complete chain, and tells when a chain no longer suits the lines."""

from concurrent.futures import Future

import numpy as np

from stream.alerts.alerter import Alerter
from stream.alerts.describer import Describer
from stream.alerts.explainer import Explainer
from stream.alerts.materials import Materials
from stream.arrays import Doubles, Floats
from stream.background import Background
from stream.chain.chain import Chain
from stream.chain.pairer_maker import PairerMaker
from stream.chain.phases import Break, Searching
from stream.coverage.examiner import Examiner
from stream.coverage.fence import Fence
from stream.detectors.base import Context
from stream.detectors.catalogue import Plan
from stream.intake.lines import HeldLine
from stream.intake.spectra import level_of, sample_of, usable_in
from stream.pairing.pairer import Pairer
from stream.records import Flight
from stream.reference.reference import Reference
from stream.remainder.remainders import Remainders
from stream.settings import Settings
from stream.spectra.band_selection import RunningNoise
from stream.spectra.noise import NoiseModel, estimate_noise, whole_runs
from stream.spectra.projection import present_channels
from stream.stopwatch import Stopwatch

# A dead band makes every pixel absent, so blank lines are checked for one: soon, and then now and then.
_BLANK_LINES_TO_CHECK_BANDS, _BANDS_CHECKED_EVERY = 3, 64


class Starter:
    """Raises SwathwatchError at once if the flight's bands cannot be matched with the reference's."""

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        settings: Settings,
        plan: Plan,
        materials: Materials,
        alerter: Alerter,
        fence: Fence | None,
        stopwatch: Stopwatch,
    ) -> None:
        self._reference, self._flight, self._settings, self._plan = reference, flight, settings, plan
        self._materials, self._alerter, self._stopwatch = materials, alerter, stopwatch
        self._background, self._fence = Background(), fence
        self.pairers = PairerMaker(
            reference, flight, plan.stages, settings.search_pixels, materials.spectra, self._background, stopwatch
        )

    def start(self, phase: Searching, lines: list[HeldLine], saturation: float | None, is_early: bool) -> Chain | None:
        """A chain that is ready for the first of `lines`, or None, and `phase` then keeps what the next try can use.

        If it `is_early`, more lines can be waited for, so only a clear match will do.
        """
        sample = sample_of(lines, self._flight.samples)
        if phase.pairer and self._gained_positions(phase.pairer, lines[-1]):
            phase.kept = None
        is_new = phase.kept is None
        phase.kept = phase.kept or self.pairers.make(lines, sample, saturation)
        if (pairer := phase.pairer) is None:
            return None
        pixels, chain = present_channels(sample, pairer.spectra.test_binning), None
        if np.isnan(pixels).all():
            phase.kept = None if self._lost_a_band(pairer, sample, saturation) else phase.kept
        elif not isinstance(phase.kept, Chain):
            chain = self._first_lock(pairer, lines, pixels, is_early)
        elif pairer.acquire(lines, None, is_early):
            chain = phase.kept
        if chain:
            chain.begin(lines)
        elif is_early and is_new:
            self.pairers.take_back(pairer)
            phase.kept = None
        return chain

    def why_broken(self, chain: Chain, line: HeldLine, saturation: float | None) -> Break | None:
        """After `line` has entered the chain."""
        pairer = chain.pairer
        is_suspect = pairer.blank_lines % _BANDS_CHECKED_EVERY == _BLANK_LINES_TO_CHECK_BANDS
        if is_suspect and self._lost_a_band(pairer, sample_of([line], self._flight.samples), saturation):
            return Break.LOST_BAND
        if self._gained_positions(pairer, line):
            return Break.GAINED_POSITIONS
        if chain.examiner.sight.has_first_signal:
            return Break.GAINED_SIGNAL
        return Break.LOST_LOCK if pairer.lost else None

    def close(self) -> None:
        """Release the threads of every chain that was made."""
        self._background.close()

    def _first_lock(self, pairer: Pairer, lines: list[HeldLine], pixels: Doubles, is_early: bool) -> Chain | None:
        """`pixels` samples the lines' channels. The noise is fitted to them on another thread meanwhile."""
        noise: Future[NoiseModel] | None = None
        if self._plan.stages.band_selection:
            noise = self._background.fitter.submit(lambda: estimate_noise(whole_runs(pixels)))
        if pairer.acquire(lines, level_of(pixels[np.isfinite(pixels[:, 0])]), is_early):
            return self._assemble(pairer, RunningNoise(noise.result(), self._background) if noise else None)
        if noise:
            noise.cancel()
        return None

    def _assemble(self, pairer: Pairer, noise: RunningNoise | None) -> Chain:
        spectra, settings = pairer.spectra, self._settings
        bases, is_cold = (spectra.reference_basis, spectra.test_basis), self._plan.stages.starts_cold(spectra.samples)
        context = Context(settings, pairer.ring, *bases, spectra.targets, noise, pairer.misregistration, is_cold)
        if spectra.kept_channels:
            snr_db = settings.band_snr if noise else None
            context.remainders = Remainders(spectra, pairer.tiles, pairer.ring, pairer.step, snr_db)
        detector, is_directed = self._plan.build(context), settings.preset != "land-cover"
        explainer = Explainer(spectra, context.remainders, self._materials)
        describer = Describer(pairer, detector, self._reference, self._flight, explainer, is_directed)
        self._alerter.forget_objects()
        examiner = Examiner(pairer, self._reference.frame, self._fence)
        return Chain(pairer, context, detector, self._alerter, describer, examiner, self._stopwatch)

    def _gained_positions(self, pairer: Pairer, line: HeldLine) -> bool:
        return line.positions is not None and self._reference.frame is not None and not pairer.placement.on_map

    def _lost_a_band(self, pairer: Pairer, sample: Floats, saturation: float | None) -> bool:
        usable = usable_in(sample, self._flight, saturation)
        return bool(usable.any() and pairer.spectra.match.test[:, ~usable].any())
