"""What must hold of all kernels together. Each check needs an interpreter of its own, and runs this file in one."""

import ctypes
import mmap
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits


def in_fresh_interpreter(check, argument):
    command = [sys.executable, "-X", "faulthandler", "-m", "tests.stream.engine.test_compiled", check.__name__]
    done = subprocess.run([*command, argument], cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "checked\n"), done.stderr


def layouts(values):
    spaced = np.repeat(values, 2, axis=1)[:, ::2]
    unaligned = np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)
    frozen = np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape)
    swapped = values.astype(values.dtype.newbyteorder())
    return [values.copy("C"), values.copy("F"), spaced, unaligned, frozen, swapped]


def compile_nothing_in_flight(preset):
    from numba.extending import is_jitted

    from stream.records import ScanLine
    from stream.reference.raster import ArrayRaster, MapGrid
    from stream.settings import Settings
    from stream.warm_up import compile_kernels
    from tests.stream.flights import countryside, engine_for, passes

    def signatures():
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("stream.")]
        kernels = {item for module in modules for item in vars(module).values() if is_jitted(item)}
        return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

    compile_kernels(Settings(preset=preset))
    ready = signatures()
    assert ready
    pair = passes(countryside(110, 70), [(30, 30), (70, 40)], size=9)
    reference, test = (cube * 120 / max(pair[0].max(), pair[1].max()) for cube in pair)
    rows, columns = np.indices(test.shape[:2])
    positions = np.stack([columns + 0.5, -rows - 0.5], axis=-1) * 1e-5
    for turn, dtype in enumerate(["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]):
        cube, grid = reference.astype(dtype), MapGrid("EPSG:4326", (1e-5, 0, 0, 0, -1e-5, 0))
        stored = [cube, cube.transpose(0, 2, 1).copy().transpose(0, 2, 1), cube.copy("F")][turn % 3]
        engine = engine_for(ArrayRaster(stored, grid=grid if turn % 2 else None), test.shape, preset=preset)
        for number in range(110 if turn < 2 else 24):
            engine.effort = 2 if number < 90 else number % 2
            values = layouts(test[number].T.astype(dtype))[number % 6]
            engine.push(
                ScanLine(number, values, positions=layouts(positions[number])[number % 6], given_up=number % 12 < 6)
            )
        assert np.isfinite(engine.finish()[0].scores).any()
    assert signatures() == ready, signatures() - ready


def stay_inside_arrays(end):
    """With a forbidden page against one end of every padded array, a stray vector load kills the process."""
    from stream.kernels import rings

    def guarded_zeros(*shape, dtype=np.float32):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        guard, body = 16 * mmap.PAGESIZE, -(-size // mmap.PAGESIZE) * mmap.PAGESIZE
        memory = np.frombuffer(mmap.mmap(-1, body + 2 * guard), np.uint8)
        for start in (0, guard + body):
            assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), guard, 0) == 0
        start = guard if end == "first" else guard + body - size
        return memory[start : start + size].view(dtype).reshape(shape)

    rings.zeros = rings.unset = guarded_zeros
    from tests.stream.flights import countryside, fly, passes

    for samples, bands in ((1, 1), (7, 3), (31, 5), (63, 8), (64, 2), (127, 8), (128, 5)):
        pair = passes(countryside(50, samples)[..., :bands], [(0, 0), (25, samples - 1), (49, samples // 2)], size=5)
        for given in ({"lcra": 4, "band_snr": 45}, {"preset": "land-cover"}):
            assert len(fly(*pair, false_alarm_rate=0.01, **given).lines) == 50


@pytest.mark.parametrize("preset", ["objects", "land-cover"])
def test_no_type_or_layout_of_line_compiles_a_kernel_in_flight(preset):
    in_fresh_interpreter(compile_nothing_in_flight, preset)


@pytest.mark.parametrize("end", ["first", "last"])
def test_no_kernel_reaches_outside_an_array(end):
    in_fresh_interpreter(stay_inside_arrays, end)


if __name__ == "__main__":
    with threadpool_limits(1):
        globals()[sys.argv[1]](sys.argv[2])
    print("checked")
