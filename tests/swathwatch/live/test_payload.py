import numpy as np
import pytest

from sensors.files.settings import Reading
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.wire import Line
from sinks.ledger import Ledger
from stream.errors import SwathwatchError
from stream.records import Flight
from swathwatch.live.payload import Payload


def test_reading_settings_describe_a_flight_that_had_no_start(tmp_path):
    (tmp_path / "bands.csv").write_text("wavelength_nm\n450\n550\n650\n")
    reading = Reading(wavelengths=tmp_path / "bands.csv", bad_bands="2", saturation=4095)
    payload = Payload(Camera(), reading, None, Ledger())
    flight = payload.check(Flight("a", 8, 3, no_data=-1, bad_bands=(0,)))
    assert flight == Flight("a", 8, 3, (450, 550, 650), None, -1, 4095, (0, 2))
    with pytest.raises(SwathwatchError, match="3 wavelengths for the 4 bands"):
        payload.check(Flight("a", 8, 4))


def test_nav_without_a_camera_is_reported_and_the_line_is_kept_in_a_usable_form():
    unaligned = np.frombuffer(b"\0" + np.arange(6, dtype=">u2").tobytes(), ">u2", offset=1).reshape(3, 2)
    complaints = {}
    line = Line("a", 0, 2, 3, unaligned, nav=Pose(0, 0, 900, 0, 0, 0))
    unpacked = Payload(Camera(), Reading(), None, Ledger()).unpack(line, complaints.__setitem__)
    assert "--field-of-view-deg" in complaints["camera"]
    assert (unpacked.values.tolist(), unpacked.positions) == ([[0, 1], [2, 3], [4, 5]], None)
    assert (unpacked.values.dtype.isnative, unpacked.values.flags.aligned) == (True, True)
