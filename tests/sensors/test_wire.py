import contextlib
import random
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors import wire
from sensors.navigation.pose import Pose

HEADER = {"v": 1, "type": "line", "flight": "f", "line": 3, "time_ns": 5}
HEADER |= {"samples": 4, "bands": 2, "dtype": "<u2", "layout": "bil"}
VALUES = np.arange(8, dtype="<u2").tobytes()


def line(**changes):
    return [msgpack.packb(HEADER | changes), VALUES]


def start(**changes):
    return [msgpack.packb({"v": 1, "type": "start", "flight": "f"} | changes)]


def over_the_wire(message):
    return wire.decode([frame if isinstance(frame, bytes) else frame.tobytes() for frame in wire.encode(message)])


def test_both_layouts_give_bands_by_samples():
    assert wire.decode(line()).values.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert wire.decode(line(layout="bip")).values.tolist() == [[0, 2, 4, 6], [1, 3, 5, 7]]


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "<i4", ">f8", "<f2"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_line_survives_the_wire_and_is_not_copied_for_it(dtype, order):
    values = np.asarray(np.arange(12).reshape(3, 4), dtype, order=order)
    sent = wire.Line("f", 7, 4, 3, values, 11, np.arange(8.0).reshape(4, 2), simulated=True, sent_ns=13)
    assert np.shares_memory(wire.encode(sent)[1], values)
    got = over_the_wire(sent)
    assert (got.number, got.time_ns, got.simulated, got.sent_ns, got.values.dtype) == (7, 11, True, 13, values.dtype)
    np.testing.assert_array_equal(got.values, values)
    np.testing.assert_array_equal(got.positions, sent.positions)


def test_start_end_and_nav_survive_the_wire():
    for message in wire.Start("f"), wire.Start("f", (1.0, 2.0), 50.0, -1.0, 9.0, (1,), True), wire.End("f", 9):
        assert over_the_wire(message) == message
    pose = Pose(-89, 44, 900, 1, 2, 164)
    assert over_the_wire(wire.Line("f", 0, 1, 1, np.ones((1, 1)), nav=pose)).nav == pose


def test_unknown_keys_and_unneeded_nav_are_ignored():
    assert wire.decode(line(gain={"a": [1]}, nav={"x": 1}, line=3.0), needs_nav=False).number == 3


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([b""], "not_msgpack"),
        ([b"\xc1", VALUES], "not_msgpack"),
        ([line()[0] + b"\x00", VALUES], "not_msgpack"),
        ([b"\x91" * 5000], "not_msgpack"),
        ([msgpack.packb([1])], "not_a_map"),
        (line(v=2), "version"),
        (line(v=True), "version"),
        (line(v=None), "version"),
        (line(type="frame"), "type"),
        (line(type=["line"]), "type"),
        (line()[:1], "frames"),
        ([*line(), b"", b""], "frames"),
        ([*start(), b""], "frames"),
        (line(flight=3), "field"),
        (line(line=-1), "field"),
        (line(line=True), "field"),
        (line(line=1.5), "field"),
        (line(samples=0), "field"),
        (line(time_ns="now"), "field"),
        (line(layout="bsq"), "field"),
        (start(wavelengths_nm=[500, float("nan")]), "field"),
        (start(line_rate=0), "field"),
        (start(no_data="none"), "field"),
        (start(bad_bands=[-1]), "field"),
        *((line(dtype=name), "dtype") for name in ("O", "|O", "<U1", "<c8", "?", "u1,u1", "(999999999,)u1", None, [])),
        (line(samples=5), "size"),
        ([*line(), b"\0" * 63], "size"),
        (line(samples=wire.MAX_SAMPLES + 1), "limit"),
        (line(bands=2**40), "limit"),
        (line(line=2**63), "limit"),
        (line(flight="x" * 257), "limit"),
        (line(padding=b"x" * wire.MAX_HEADER_BYTES), "limit"),
        (line(nav={"lon": 1}), "nav"),
    ],
)
def test_malformed_messages_are_rejected_by_cause(frames, cause):
    with pytest.raises(wire.Rejected) as caught:
        wire.decode(frames)
    assert caught.value.cause == cause


def test_claimed_sizes_allocate_nothing():
    claims = [line(samples=wire.MAX_SAMPLES, bands=wire.MAX_BANDS, dtype="<f8")]
    claims += [[bytes([code]) + b"\x7f\xff\xff\xff"] for code in (0xC6, 0xC9, 0xDB, 0xDD, 0xDF)]
    tracemalloc.start()
    try:
        for frames in claims:
            with pytest.raises(wire.Rejected):
                wire.decode(frames)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)
KEYS = [*HEADER, "nav", "sent_ns", "lines", "wavelengths_nm", "line_rate", "no_data", "saturation", "bad_bands"]


@given(st.sampled_from(["line", "start", "end"]), st.dictionaries(st.sampled_from(KEYS), anything, max_size=2))
def test_any_header_is_rejected_or_gives_a_message_that_encodes_again(kind, changes):
    frames = line(**{"type": kind, "lines": 4} | changes)[: 2 if kind == "line" else 1]
    with contextlib.suppress(wire.Rejected):
        message = wire.decode(frames)
        assert type(over_the_wire(message)) is type(message)


def test_damaged_bytes_are_rejected_or_give_a_whole_line():
    chance, outcomes = random.Random(0), set()
    for _ in range(5000):
        header = bytearray(line()[0])
        for _ in range(chance.randint(1, 3)):
            header[chance.randrange(len(header))] = chance.randrange(256)
        try:
            message = wire.decode([bytes(header), VALUES])
        except wire.Rejected as rejection:
            outcomes.add(rejection.cause)
        else:
            assert message.values.shape == (message.bands, message.samples)
            outcomes.add("accepted")
    assert outcomes >= {"accepted", "not_msgpack", "version", "type", "field", "dtype"}
