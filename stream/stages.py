"""Which stages the engine builds before a detector."""

from dataclasses import dataclass

WIDE_SAMPLES = 1000


@dataclass(frozen=True)
class Stages:
    """With a `rank` the pair ring holds that many components, the test's scaled to the reference's; with None it holds
    the channels as they are. `binning` None means automatic. `unequal_bands` allows passes whose bands cannot be
    matched. `surveys` is the number of first passes that `--statistics whole` needs. With `can_start_cold`, the
    detector needs no rehearsal on a wide swath. With `keeps_spectra`, it is given both passes' channels as well.
    """

    rank: int | None
    binning: int | None
    align: bool
    band_selection: bool = False
    measures_misregistration: bool = False
    unequal_bands: bool = False
    surveys: int = 1
    can_start_cold: bool = False
    matches_sharpness: bool = False
    keeps_spectra: bool = False
    masks_cloud: bool = False

    def starts_cold(self, samples: int) -> bool:
        """Whether a flight's first lines hold pixels enough to be scored as they come."""
        return self.can_start_cold and samples >= WIDE_SAMPLES
