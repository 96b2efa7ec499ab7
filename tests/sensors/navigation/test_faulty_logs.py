"""Logs with the faults and the clocks that receivers and cameras give them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from sensors.navigation.logs.formats import read_log
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from tests.sensors.navigation.test_logs import HEADER, LINE_S, LINES, LOG_S, assert_poses, flown, save, track

ROWS = np.arange(LINES)
NOON_S = datetime(2024, 6, 15, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("place", [(-89.5, 44.1), (179.9999812, -0.001)])
@pytest.mark.parametrize("columns", [2, 3, 6], ids=["position", "height too", "attitude too"])
@pytest.mark.parametrize("fresh", [ROWS // 5 * 5, (ROWS + 2) // 5 * 5 - 2, np.ceil(ROWS // 2.5 * 2.5)], ids=range(3))
def test_held_fixes_are_interpolated_through(tmp_path, caplog, place, columns, fresh):
    poses = flown(LINE_S, place)
    poses[:, :columns] = flown(1 + fresh / 20, place)[:, :columns]
    assert_poses(track(save(tmp_path / "log.csv", [LINE_S, poses], f"time,{HEADER}")).poses, flown(LINE_S, place))
    assert "repeat the fix before them" in caplog.text


def test_a_time_that_is_held_with_its_fix_still_gives_the_line_rate(tmp_path):
    held_s = LINE_S[ROWS // 4 * 4]
    found = track(save(tmp_path / "log.csv", [held_s, flown(held_s)], f"time,{HEADER}"))
    assert_poses(found.poses, flown(LINE_S))
    assert found.line_rate == pytest.approx(20)


def test_a_hover_is_kept_and_a_frozen_receiver_is_not_believed(tmp_path, caplog):
    hovering = flown(np.r_[LINE_S[:20], np.full(20, LINE_S[19]), LINE_S[20:40]])
    assert_poses(track(save(tmp_path / "hover.csv", [hovering], HEADER)).poses, hovering)
    assert not caplog.text
    frozen = flown(LINE_S)
    frozen[5:9, :2], frozen[30:50, :2] = frozen[5, :2], frozen[30, :2]
    found = track(save(tmp_path / "frozen.csv", [frozen], HEADER))
    assert_poses(found.poses[:30], flown(LINE_S[:30]))
    assert np.isnan(found.poses[33:48]).all()


@pytest.mark.parametrize("error", [(0.01, 0, 0), (0, -0.1, 0), (0.001, 0.001, 0), (0, 0, 3000)])
@pytest.mark.parametrize("rows", [[0], [31], [LINES - 1], [10, 11, 12, 40]], ids=str)
def test_a_stray_fix_is_left_out(tmp_path, caplog, error, rows):
    poses = flown(LINE_S)
    poses[rows, :3] += error
    assert_poses(track(save(tmp_path / "log.csv", [poses], HEADER)).poses, flown(LINE_S))
    assert f"far from the track: {len(rows)}, the first in record {rows[0] + 1}" in caplog.text


def test_a_stray_fix_that_is_held_is_left_out(tmp_path):
    poses = flown(LINE_S)
    poses[:, :2] = poses[ROWS // 5 * 5, :2]
    poses[20:25, 0] += 0.01
    assert_poses(track(save(tmp_path / "log.csv", [poses], HEADER)).poses, flown(LINE_S))


def test_tight_turns_and_gaps_hold_no_strays(tmp_path, caplog):
    seconds = np.r_[0:60, 200:260].astype(float)
    poses = flown(0 * seconds)
    poses[:, :2] += 0.003 * np.column_stack([np.sin(seconds / 6), np.cos(seconds / 6)])
    path = save(tmp_path / "log.csv", [seconds, poses], f"time,{HEADER}")
    assert_poses(read_log(path, Camera()).poses, poses)
    assert not caplog.text


def write_clock(path, header, seconds, columns=None, form="%Y-%m-%d,%H:%M:%S.%f"):
    rows = [datetime.fromtimestamp(second, UTC).strftime(form) for second in seconds]
    if columns is not None:
        rows = [",".join([row, *map(str, values)]) for row, values in zip(rows, columns, strict=True)]
    path.write_text("\n".join([header, *rows, ""]))
    return path


@pytest.mark.parametrize(("year", "lead_s"), [(2024, 18), (2014, 16)])
@pytest.mark.parametrize("names", ["GPSDate,GPSTime", "date,GPS time", "gps_date,time"])
def test_gps_time_is_ahead_of_utc(tmp_path, caplog, names, year, lead_s):
    noon_s = datetime(year, 6, 15, 12, tzinfo=UTC).timestamp()
    log = write_clock(tmp_path / "log.csv", f"{names},{HEADER}", noon_s + lead_s + LOG_S, flown(LOG_S))
    in_utc = write_clock(tmp_path / "utc.csv", "date,utc_time", noon_s + LINE_S)
    unnamed = write_clock(tmp_path / "own.csv", "date,time", noon_s + lead_s + LINE_S)
    for options in ({"unix_s": noon_s + LINE_S}, {"line_times": in_utc}, {"line_times": unnamed}):
        found = track(log, **options)
        assert_poses(found.poses, flown(LINE_S))
        assert found.times_ns / 1e9 == pytest.approx(noon_s + LINE_S, abs=1e-4, rel=0)
    assert f"{lead_s} s ahead of UTC" in caplog.text


def test_times_of_day_in_gps_time_and_in_utc(tmp_path):
    log = write_clock(tmp_path / "log.csv", f"GPSTime,{HEADER}", NOON_S + 18 + LOG_S, flown(LOG_S), "%H:%M:%S.%f")
    times = write_clock(tmp_path / "times.csv", "UTC", NOON_S + LINE_S, form="%H:%M:%S.%f")
    assert_poses(track(log, line_times=times).poses, flown(LINE_S))


def test_a_gps_column_that_says_it_is_utc_is_believed(tmp_path):
    log = write_clock(tmp_path / "log.csv", f"GPSDate,GPSTime (UTC),{HEADER}", NOON_S + LOG_S, flown(LOG_S))
    assert_poses(track(log, unix_s=NOON_S + LINE_S).poses, flown(LINE_S))


@pytest.mark.parametrize("period", [86_400, 604_800])
@pytest.mark.parametrize("log_wraps", [True, False])
def test_lines_wholly_after_midnight_in_a_log_that_began_before(tmp_path, period, log_wraps):
    logged_s = period - 0.5 + LOG_S
    log = save(tmp_path / "log.csv", [logged_s % period if log_wraps else logged_s, flown(LOG_S)], f"time,{HEADER}")
    assert_poses(track(log, line_times=save(tmp_path / "times.txt", [LINE_S - 0.5])).poses, flown(LINE_S))


def test_lines_from_before_midnight_in_a_log_that_began_after(tmp_path):
    log = save(tmp_path / "log.csv", [LOG_S, flown(LOG_S + 2)], f"time,{HEADER}")
    found = track(log, line_times=save(tmp_path / "times.txt", [(LINE_S - 2) % 86_400]))
    assert_poses(found.poses[20:], flown(LINE_S[20:]))


def test_the_log_of_another_day_is_still_refused(tmp_path):
    log = save(tmp_path / "log.csv", [200_000 + LOG_S, flown(LOG_S)], f"time,{HEADER}")
    with pytest.raises(SwathwatchError, match="check --line-times"):
        track(log, line_times=save(tmp_path / "times.txt", [200_000 - 86_400 + LINE_S]))


def specim_flight(folder, counter, seconds, rate=50, start=False, lost=()):
    """Line 0 comes 6.5 ms after noon. Each second's message names the first frame after its pulse."""
    bodies = []
    for second in range(-1, seconds + 2):
        clock = datetime.fromtimestamp(NOON_S + second, UTC).strftime("%H%M%S.00")
        bodies += [f"GPGGA,{clock},{5000 + 0.03 * (second + 1):.6f},N,01000.0,E,1,12,0.9,900,M,0,M,,"]
        bodies += [f"GPZDA,{clock},15,06,2024,,", f"PASHR,{clock},0,T,0,0,0"]
        frame = int(np.ceil(second * rate))
        if second == 0 and start:
            bodies.append("SPTSMP2,993.5")
        if 0 <= second < seconds and second not in lost:
            bodies.append(f"SPTSMP,{round((0.0065 + frame / rate - second) * 1e4)},{counter(frame)},0")
    (folder / "cube.nav").write_text("".join(f"${body}\n" for body in bodies))
    lines = int(seconds * rate)
    found = track(folder / "cube.nav", lines=lines, line_rate=rate)
    assert found.times_ns / 1e9 == pytest.approx(NOON_S + 0.0065 + np.arange(lines) / rate, abs=2e-4, rel=0)


@pytest.mark.parametrize(
    ("counter", "seconds", "options"),
    [
        (lambda frame: frame % 10_000 + 1, 450, {}),
        (lambda frame: frame % 10_000 + 1, 20, {}),
        (lambda frame: frame % 10_000 + 1, 250, {"lost": (0, 1, 199, 200, 201)}),
        (lambda frame: frame % 65_536, 250, {"rate": 330}),
        (lambda frame: frame % 4096 + 1, 200, {"rate": 47.3}),
        (lambda frame: frame + 1, 20, {"rate": 47.3, "lost": (0,), "start": True}),
        (lambda frame: 7777 if frame == 250 else frame, 20, {}),
        (lambda frame: 0, 20, {"start": True}),
    ],
    ids=["two wraps", "short", "lost messages", "16 bits", "odd rate", "base from the start", "damaged", "stuck"],
)
def test_specim_frame_counters(tmp_path, counter, seconds, options):
    specim_flight(tmp_path, counter, seconds, **options)


def test_the_real_resonon_log(public_data, caplog):
    name = "Juvika_June2022_Pika_L_12"
    found = track(public_data / "navigation" / "resonon" / f"{name}.lcf", [f"{name}.bil.hdr"], lines=2000)
    assert found.poses[0] == pytest.approx([15.0050441, 67.2156422, 38.51876, 1.03165, -6.59045, 126.84329], abs=1e-5)
    assert np.isfinite(found.poses).all()
    assert found.line_rate == pytest.approx(109, abs=0.1)
    assert datetime.fromtimestamp(found.times_ns[0] // 10**9, UTC).isoformat() == "2022-06-24T15:31:56+00:00"
    assert not caplog.text


def test_the_real_sbet(public_data, tmp_path, caplog):
    times = save(tmp_path / "times.txt", [400_825.001313 + np.arange(99) / 100])
    found = track(public_data / "navigation" / "sbet.out", lines=99, line_times=times)
    assert found.poses[0] == pytest.approx([-119.023824, 37.764754, 6991.64707, -0.09002, 2.90609, 163.98715], abs=1e-5)
    assert np.isfinite(found.poses).all()
    assert not caplog.text
