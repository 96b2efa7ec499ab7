import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sensors.files import file_raster, raw
from sensors.files.opening import open_raster
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import header_text, make_cube, save_envi


@pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
@pytest.mark.parametrize(("mapped", "long_run"), [(1 << 23, 1 << 15), (3000, 1 << 15), (64, 1 << 15), (3000, 40)])
def test_windows_from_several_threads_however_they_are_split(tmp_path, monkeypatch, interleave, mapped, long_run):
    monkeypatch.setattr(raw, "MAPPED_BYTES", mapped)
    monkeypatch.setattr(raw, "LONG_RUN_BYTES", long_run)
    monkeypatch.setattr(file_raster, "READ_AHEAD_BYTES", 3000)
    cube = make_cube(40, 50, 6)
    ends = np.sort(np.random.default_rng(1).integers(0, [[40], [50]], (40, 2, 2)))
    windows = [(slice(top, bottom + 1), slice(left, right + 1)) for (top, bottom), (left, right) in ends]
    windows += [(slice(row, row + 1), slice(0, 50)) for row in itertools.chain(range(40), range(40))]
    windows += [(slice(row, row + 8), slice(left, left + 10)) for row in (0, 8, 32) for left in range(0, 50, 10)]
    with open_raster(save_envi(tmp_path / "x.hdr", cube, interleave, ">", 5)) as raster, ThreadPoolExecutor(3) as pool:
        for window, values in zip(windows, pool.map(lambda window: raster.read(*window), windows), strict=True):
            assert_array_equal(values.transpose(0, 2, 1), cube[window])


@pytest.mark.parametrize("columns", [slice(0, 7), slice(1, 3)])
@pytest.mark.parametrize("long_run", [1 << 15, 1])
def test_a_file_that_shrinks_while_open_gives_an_error(tmp_path, monkeypatch, columns, long_run):
    monkeypatch.setattr(raw, "LONG_RUN_BYTES", long_run)
    with open_raster(save_envi(tmp_path / "x.hdr", make_cube())) as raster:
        (tmp_path / "x.img").write_bytes(b"")
        with pytest.raises(SwathwatchError, match=r"x\.img: cannot read line 4"):
            raster.read(slice(4, 6), columns)


PEAK_GROWTH = """
import re, sys
from sensors.files.opening import open_raster
peak = lambda: int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
with open_raster(sys.argv[1]) as raster:
    before = peak()
    for row in range(0, raster.info.lines, 32):
        raster.read(slice(row, row + 32), slice(100, 900))
        raster.read(slice(row, row + 32), slice(0, 1000))
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize("interleave", ["bil", "bsq"])
def test_reading_a_file_keeps_none_of_it_in_memory(tmp_path, interleave):
    cube = np.broadcast_to(np.uint16(0), (3200, 1000, 30))
    (tmp_path / "x.hdr").write_text(header_text(cube, interleave))
    with (tmp_path / "x.img").open("wb") as file:
        file.truncate(cube.nbytes)
    growth_kib = int(subprocess.check_output([sys.executable, "-c", PEAK_GROWTH, tmp_path / "x.hdr"]))
    assert growth_kib * 1024 < cube.nbytes / 8


def test_parts_share_one_block_of_read_ahead(tmp_path):
    cube = make_cube(100, 200, 25)
    with open_raster([save_envi(tmp_path / f"{part}.hdr", cube, "bsq") for part in range(8)]) as raster:
        raster.read(slice(0, 1), slice(0, 200))
        lines = [raster.read(slice(row, row + 1), slice(0, 200)) for row in (1, 799)]
    assert lines[0].base is lines[1].base
    assert_array_equal(lines[1][0].T, cube[-1])
