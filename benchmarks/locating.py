"""What it costs to cast a line onto the ground, beside what it costs merely to convert that line to float32.

python benchmarks/locating.py
"""

import tempfile
import timeit
from pathlib import Path

import numpy as np

from sensors.files.envi_writer import write_envi
from sensors.navigation.camera import CameraModel
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from stream.reference.raster import MapGrid

SAMPLES, BANDS = 1234, 284
POSE = Pose(lon=9.0, lat=45.1, height_m=2500, roll_deg=2, pitch_deg=1, heading_deg=164)


def best_ms(work) -> float:
    return min(timeit.repeat(work, number=50, repeat=9)) / 50 * 1000


def main() -> None:
    line = np.ones((BANDS, SAMPLES), np.uint16)
    floor_ms = best_ms(lambda: line.astype(np.float32))
    print(f"{'convert the line':18} {floor_ms:6.3f} ms")
    with tempfile.TemporaryDirectory() as folder:
        dem = Path(folder) / "dem.hdr"
        rows, columns = np.indices((1000, 1000), np.float32)
        grid = MapGrid("EPSG:32632", (10, 0, 495_000, 0, -10, 4_999_000))
        write_envi(dem, 500 + 150 * np.sin(rows / 30) * np.cos(columns / 40), grid=grid)
        for name, ground in (("flat ground", {"ground_height_m": 500}), ("hills on a DEM", {"dem": dem})):
            model = CameraModel(Camera(field_of_view_deg=40, **ground), SAMPLES)
            if np.isnan(model.locate(POSE)).any():
                raise SystemExit(f"{name}: some samples missed the ground")
            cost_ms = best_ms(lambda model=model: model.locate(POSE))
            print(f"{name:18} {cost_ms:6.3f} ms, {cost_ms / floor_ms:.1f} times that")


if __name__ == "__main__":
    main()
