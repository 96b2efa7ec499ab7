"""One flight, written as each kind of log, must give the same poses."""

import functools
import operator
from datetime import UTC, datetime

import numpy as np
import pytest

from sensors.navigation.logs.columns import heading_error
from sensors.navigation.settings import Camera
from sensors.navigation.track import Cubes, read_track
from stream.errors import SwathwatchError

LINES, RATE = 60, 20
LINE_S = 1 + np.arange(LINES) / RATE
LOG_S = np.arange(0, 5.01, 0.1)
# The flight starts two seconds before a midnight that also ends a GPS week.
START_UNIX_S = datetime(2024, 6, 15, 23, 59, 58, tzinfo=UTC).timestamp()
HEADER = "lon,lat,height,roll,pitch,heading"


def flown(seconds, place=(-89.5, 44.1)):
    """Northwards, with the heading passing through 360."""
    start, rates = (*place, 900, -1, 2, 355), (1e-5, 5e-4, 1, 0.5, -0.3, 2)
    poses = np.array(start) + np.outer(seconds, rates)
    poses[:, 0], poses[:, 5] = (poses[:, 0] + 180) % 360 - 180, poses[:, 5] % 360
    return poses


def save(path, columns, header="", delimiter=","):
    np.savetxt(path, np.column_stack(columns), "%.10f", delimiter, header=header, comments="")
    return path


def track(path, cubes=("cube.hdr",), lines=LINES, line_rate=None, unix_s=None, **camera):
    return read_track(path, Cubes([path.parent / cube for cube in cubes], lines, line_rate, unix_s), Camera(**camera))


def assert_poses(found, expected):
    assert found[:, :2] == pytest.approx(expected[:, :2], abs=2e-8)
    assert (found[:, 2:] - expected[:, 2:] + 180) % 360 - 180 == pytest.approx(0 * expected[:, 2:], abs=1e-3)


def write_hyspex(folder, place):
    seconds = (604_798 + LINE_S) % 604_800
    return save(folder / "log.txt", [1 + np.arange(LINES), flown(LINE_S, place), seconds], delimiter="   "), {}


def write_resonon(folder, place, name="cube", line_s=LINE_S):
    log_s = LOG_S[: 5 + len(line_s) // 2] + line_s[0]
    poses = flown(log_s, place)
    gps_s = START_UNIX_S - 315_964_800 + 18 + log_s
    save(folder / f"{name}.bil.times", [77.7 + line_s])
    columns = [gps_s, np.radians(poses[:, 3:]) * (-1, 1, 1), poses[:, :3], np.zeros((len(log_s), 4))]
    return save(folder / f"{name}.lcf", columns, delimiter="\t"), {"cubes": [f"{name}.bil.hdr"]}


def write_headwall(folder, place, scale=1.0):
    rows = ["Roll\tPitch\tYaw\tLat\tLon\tAlt\tTimestamp\tGps_UTC_Date&Time\tStatus\tHeading"]
    for seconds, (lon, lat, height, *angles) in zip(LOG_S, flown(LOG_S, place), strict=True):
        date = datetime.fromtimestamp(START_UNIX_S + seconds, UTC).strftime("%Y/%b/%d %H:%M:%S.%f")
        cells = [*np.multiply(angles, scale), lat, lon, height, round(5000 + 1000 * seconds), date, 3, 0]
        rows.append("\t".join(map(str, cells)))
    (folder / "imu_gps.txt").write_text("\r\n".join(rows) + "\r\n")
    for first, last in ((0, 25), (25, LINES)):
        columns = [np.arange(first, last), 5000 + 1000 * LINE_S[first:last]]
        save(folder / f"frameIndex_{first}.txt", columns, "Frame#\tTimestamp", "\t")
    return folder / "imu_gps.txt", {"cubes": ["raw_0.hdr", "raw_25_rd.hdr"]}


def write_specim(folder, place, start_only=False):
    bodies = []
    for tenth, (lon, lat, height, roll, pitch, heading) in enumerate(flown(LOG_S, place)):
        now = datetime.fromtimestamp(START_UNIX_S + tenth / 10, UTC)
        clock = now.strftime("%H%M%S.%f")[:9]
        north, east = (f"{abs(x) // 1 * 100 + abs(x) % 1 * 60:.8f}" for x in (lat, lon))
        fix = f"{north},{'NS'[int(lat < 0)]},{east},{'EW'[int(lon < 0)]},1,12,0.9,{height - 30},M,30,M,,"
        bodies += [f"GPGGA,{clock},{fix}", now.strftime(f"GPZDA,{clock},%d,%m,%Y,,")]
        if start_only:
            bodies += [f"PRDID,{pitch},{roll},{heading}", "PRDID,9,9,9"] + ["SPTSMP2,1000"] * (tenth == 12)
        else:
            bodies.append(f"PASHR,{clock},{heading},T,{roll},{pitch},0,0.01,0.01,0.02,2,1")
            bodies += [f"SPTSMP,500,{(tenth - 10) * 2 + 1},0"] * (tenth in (20, 30))
    sentences = [f"${body}*{functools.reduce(operator.xor, body.encode()):02X}" for body in bodies]
    sentences.insert(40, sentences[39].replace(",1,12,", ",1,13,").replace(",N,", ",S,") + "\n$GPGGA,2359")
    (folder / "cube.nav").write_text("\r\n".join(sentences))
    return folder / "cube.nav", {"line_rate": RATE} if start_only else {}


def write_sbet(folder, place):
    poses, records = np.radians(flown(LOG_S, place)), np.zeros((len(LOG_S), 17), "<f8")
    records[:, 0], records[:, 3], records[:, 10] = 400_000 + LOG_S, np.degrees(poses[:, 2]), 0.3
    records[:, [2, 1, 7, 8, 9]] = poses[:, [0, 1, 3, 4, 5]] + (0, 0, 0, 0, 0.3)
    (folder / "sbet.out").write_bytes(records.tobytes() + b"cut short")
    return folder / "sbet.out", {"line_times": save(folder / "times.txt", [400_000 + LINE_S])}


def write_csv(folder, place):
    log = save(folder / "log.csv", [START_UNIX_S + LOG_S, flown(LOG_S, place)], f"unix_time,{HEADER}")
    return log, {"unix_s": START_UNIX_S + LINE_S}


WRITERS = {
    "hyspex": write_hyspex,
    "resonon": write_resonon,
    "headwall": write_headwall,
    "headwall in radians": functools.partial(write_headwall, scale=np.pi / 180),
    "specim": write_specim,
    "specim with a start message": functools.partial(write_specim, start_only=True),
    "sbet": write_sbet,
    "csv": write_csv,
}


@pytest.mark.parametrize("place", [(-89.5, 44.1), (151.2, -33.9), (179.99998, -0.001)])
@pytest.mark.parametrize("kind", WRITERS)
def test_each_log_gives_the_poses_flown(tmp_path, kind, place):
    path, options = WRITERS[kind](tmp_path, place)
    if "radians" in kind:
        options["angle_unit"] = "radians"
    found = track(path, **options)
    assert_poses(found.poses, flown(LINE_S, place))
    assert found.line_rate == pytest.approx(RATE, rel=1e-4)
    if kind in ("hyspex", "sbet"):
        assert found.times_ns is None
    else:
        assert found.times_ns / 1e9 == pytest.approx(START_UNIX_S + LINE_S, abs=1e-4, rel=0)
    assert_poses(track(path, time_offset_s=0.125, **options).poses[:-3], flown(LINE_S[:-3] + 0.125, place))


def test_each_resonon_cube_of_a_flight_uses_its_own_log(tmp_path):
    path, _ = write_resonon(tmp_path, (10, 50), "one", LINE_S[:20])
    write_resonon(tmp_path, (10, 50), "two", LINE_S[20:])
    assert_poses(track(path, ["one.bil", "two.bil"]).poses, flown(LINE_S, (10, 50)))


def test_the_real_hyspex_log(public_data):
    found = track(public_data / "navigation" / "hyspex_flight.txt", lines=3536)
    assert found.poses[0] == pytest.approx([-89.5499032557, 44.1204751863, 899.83928, -1.299447, -1.952571, 164.27114])
    assert found.line_rate == pytest.approx(230, abs=0.1)
    # A crosswind held the nose 10 degrees off the course of 154.
    assert heading_error(found.poses[:, :2], found.poses[:, 5]) == pytest.approx(9.8, abs=0.5)


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        ("Longitude (deg);LATITUDE [°];Altitude (ft);Roll;Pitch;Yaw", (1, 1, 1 / 0.3048, 1, 1, 1)),
        ("lon;lat;height_m;roll_rad;pitch (rad);heading_deg", (1, 1, 1, np.pi / 180, np.pi / 180, 1)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_log_as_a_spreadsheet_saves_it(tmp_path, header, scales, encoding):
    rows = save(tmp_path / "plain.csv", [flown(LINE_S) * scales], header, ";").read_text().replace(".", ",")
    (tmp_path / "log.csv").write_text(f"Flight 7;;;;;\n;;;;;\n{rows};;;;;\n", encoding, newline="\r\n")
    assert_poses(track(tmp_path / "log.csv").poses, flown(LINE_S))


@pytest.mark.parametrize("date", ["2024-06-15", "15.06.2024", "45458"])
def test_a_date_column_and_a_time_column(tmp_path, date):
    rows = [f"{date},23:59:5{8 + line},10,50.00{line},900,0,0,10" for line in range(2)]
    (tmp_path / "log.csv").write_text("\n".join([f"Date,Time,{HEADER}", *rows, ""]))
    assert track(tmp_path / "log.csv", lines=2).times_ns.tolist() == [START_UNIX_S * 1e9, (START_UNIX_S + 1) * 1e9]


@pytest.mark.parametrize("first", [0, 1])
def test_numbered_rows_may_come_in_any_order(tmp_path, first):
    rows = np.random.default_rng(0).permutation([*range(0, LINES, 2), LINES - 1])
    path = save(tmp_path / "log.csv", [rows + first, flown(LINE_S[rows])], f"line,{HEADER}")
    assert_poses(track(path).poses, flown(LINE_S))


def test_a_short_loss_of_fix_is_bridged_and_a_long_one_is_not(tmp_path, caplog):
    poses = flown(LINE_S)
    poses[5:8, :2] = poses[30:50, :2] = 0
    found = track(save(tmp_path / "log.csv", [poses], HEADER))
    assert [line for line in range(LINES) if found.pose(line) is None] == list(range(31, 49))
    assert_poses(found.poses[:30], flown(LINE_S[:30]))
    assert "no pose for 18 of the 60 lines" in caplog.text


def test_the_course_settles_the_unit_of_small_angles_or_else_the_user_must(tmp_path):
    eastwards = flown(LINE_S)[:, [1, 0, 2, 3, 4, 5]] * (1, 0.5, 1, 0.01, 0.01, 0) + (0, 0, 0, 0, 0, np.pi / 2)
    assert track(save(tmp_path / "east.csv", [eastwards], HEADER)).pose(0).heading_deg == pytest.approx(90)
    northwards = flown(LINE_S) * (1, 1, 1, 1, 1, 0)
    with pytest.raises(SwathwatchError, match="--angle-unit"):
        track(save(tmp_path / "north.csv", [northwards], HEADER))


@pytest.mark.parametrize(
    ("columns", "header", "options", "cause"),
    [
        ([flown(LINE_S)[:, :5]], HEADER[:-8], {}, "no column is named heading"),
        ([flown(LINE_S) * (1, 1, np.nan, 1, 1, 1)], HEADER, {}, "column height is empty"),
        ([flown(LINE_S)], "", {}, "no header row"),
        ([flown(LOG_S)], HEADER, {}, "51 rows for 60 lines"),
        ([flown(LINE_S) * (1, 3, 1, 1, 1, 1)], HEADER, {}, "latitude of 132"),
        ([flown(LINE_S)], HEADER, {"time_offset_s": 1}, "column named time"),
        ([LINE_S, flown(LINE_S)], f"time,{HEADER}", {"time_offset_s": 500}, "lines from 501.0 to"),
        ([flown(LINE_S)], "", {"navigation_format": "hyspex"}, "at least 8 columns"),
        ([LINE_S, flown(LINE_S)[:, [3, 4, 5, 0, 1, 2]] / 60], "", {"navigation_format": "resonon"}, "no cube.times"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, columns, header, options, cause):
    with pytest.raises(SwathwatchError, match=cause):
        track(save(tmp_path / "log.csv", columns, header), **options)


@pytest.mark.parametrize(
    ("text", "cause"), [("frame\n0\n1\n", "no column named time"), ("frame,time\n0,\n1,\n", "empty")]
)
def test_line_numbers_are_not_taken_for_times(tmp_path, text, cause):
    path, options = write_sbet(tmp_path, (10, 50))
    options["line_times"].write_text(text)
    with pytest.raises(SwathwatchError, match=cause):
        track(path, **options)


def test_an_sbet_needs_line_times(tmp_path):
    with pytest.raises(SwathwatchError, match="--line-times"):
        track(write_sbet(tmp_path, (10, 50))[0])
