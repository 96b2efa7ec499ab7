"""What takes the reference's place for a detector that looks at one pass only."""

from collections.abc import Sequence

import numpy as np

from stream.arrays import Array
from stream.records import Flight, ScanLine
from stream.reference.raster import Raster, RasterInfo
from stream.spectra.bands import usable_bands

# Over 20 hours at 200 lines a second.
ROWS = 1 << 24
LEAST_COHERENCE = 0.15


class StandIn(Raster):
    """A flight's first lines, over and over, with no pixel absent.

    The engine fits its basis and its pictures' stretch to them. No score depends on which of them lies under a line.
    """

    def __init__(self, lines: Sequence[ScanLine], flight: Flight, saturation: float | None) -> None:
        values = np.array([line.values for line in lines], np.float32)
        ceiling = saturation or np.inf
        usable = usable_bands(np.concatenate(list(values), axis=1), flight.no_data, flight.bad_bands, ceiling)
        present = np.isfinite(values) & (values < ceiling) & values.any(axis=1, keepdims=True)
        if flight.no_data is not None:
            present &= values != np.float32(flight.no_data)
        sums, counts = values.sum(axis=(0, 2), where=present, dtype=np.float64), present.sum(axis=(0, 2))
        self.mean_spectrum = np.where(usable, sums / np.maximum(counts, 1), np.nan).astype(np.float32)
        self.values = np.where(present, values, np.nan_to_num(self.mean_spectrum)[:, None])
        bad_bands = tuple(np.flatnonzero(~usable).tolist())
        self.info = RasterInfo(flight.name, ROWS, flight.samples, flight.bands, flight.wavelengths_nm, None, bad_bands)

    def shows_ground(self) -> bool:
        """A closed shutter gives only the sensor's stripes and noise, whose neighbouring pixels are unlike."""
        brightness = self.values.mean(axis=1, dtype=np.float64)
        brightness -= brightness.mean(axis=0) if len(brightness) > 2 else brightness.mean()
        return bool((brightness[:, 1:] * brightness[:, :-1]).sum() > LEAST_COHERENCE * np.square(brightness).sum())

    def read(self, rows: slice, columns: slice) -> Array:
        return np.asarray(self.values[:, :, columns][np.arange(rows.start, rows.stop) % len(self.values)])
