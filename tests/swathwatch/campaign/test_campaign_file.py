import re
from pathlib import Path

import pytest

from stream.errors import SwathwatchError
from swathwatch.campaign.campaign_file import read_campaign
from swathwatch.campaign.variants import crossed, parse_grid, parse_variant

FLIGHT = '[[flight]]\ntest = "a.hdr"\nreference = "r.hdr"\n'


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return read_campaign(tmp_path / "c.toml")


def test_the_manuals_example(tmp_path):
    page = (Path(__file__).parents[3] / "docs/campaigns.md").read_text()
    jobs = read(tmp_path, re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert [job.title for job in jobs[:4]] == [
        f"north, {name} lcra={n}" for name in ("cc", "heavy tails") for n in "01"
    ]
    north, south = jobs[0], jobs[-1]
    assert (len(jobs), str(south.folder)) == (8, "runs/south/heavy_tails_lcra=1")
    assert south.flight.test == (tmp_path / "south/part1.hdr", tmp_path / "south/part2.hdr")
    assert (north.camera.field_of_view_deg, south.camera.field_of_view_deg) == (None, 34)
    given = south.settings.model_dump(exclude_unset=True)
    assert given == {"statistics": "whole", "detector": "ec-hacd", "nu": 5, "lcra": 1}


def test_a_variant_overrides_its_flight_which_overrides_the_shared_settings(tmp_path):
    text = f"[detection]\nrank = 3\nlcra = 1\nbinning = 2\n{FLIGHT}[flight.detection]\nrank = 4\nlcra = 2\n"
    (job,) = read(tmp_path, text + "[[variant]]\nlcra = 3\n")
    assert (job.title, job.settings.binning, job.settings.rank, job.settings.lcra) == ("a, lcra=3", 2, 4, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(tmp_path, encoding):
    text = '[[Flight]]\r\nTest = "d\u00eda\\new.hdr"\r\nreference = "r.hdr"\r\n[grid]\r\nmemory-lines = [99]\r\n'
    (job,) = read(tmp_path, text, encoding)
    assert (job.flight.test, job.settings.memory_lines) == ((tmp_path / "d\u00eda/new.hdr",), 99)


def test_a_senseless_corner_of_a_grid_is_skipped(tmp_path):
    jobs = read(tmp_path, FLIGHT + '[grid]\ndetector = ["default", "rx"]\nlcra = [0, 1]\n')
    assert [job.variant.name for job in jobs if job.refusal] == ["rx lcra=1"]
    assert jobs[0].settings.detector is None


@pytest.mark.parametrize("name", ["../../up", "..", "/root", "x" * 300])
def test_a_name_stays_one_folder(tmp_path, name):
    (job,) = read(tmp_path, f'{FLIGHT}name = "{name}"\n')
    assert len(job.folder.parts) == 3 and job.folder.parts[1][0] != "." and len(job.folder.parts[1]) <= 60


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("version = 2\n" + FLIGHT, "format 1, not 2; upgrade"),
        ('version = "1"\n' + FLIGHT, "write version = 1"),
        ("", r"no \[\[flight\]\]"),
        ('flight = "a.hdr"', "must head a table"),
        (FLIGHT.replace("flight", "flights"), "`flights` is none of"),
        ('[[flight]]\ntest = "a"', "flight 1, `reference` is missing"),
        (FLIGHT + "truth = 3", "`truth` must be a file's name"),
        (FLIGHT + 'location = "l"', "did you mean `locations`"),
        (FLIGHT + 'ignore = "i.png"', "no `truth`"),
        (FLIGHT + FLIGHT, "would share runs/a/default"),
        (FLIGHT + "[grid]\nlcra = 1", "list of values for `lcra`"),
        (FLIGHT + "[grid]\nlcra = [1, 99]", "lcra = 99"),
        (FLIGHT + '[grid]\ndetector = ["cc", "hcad"]', "did you mean hacd"),
        (FLIGHT + "[grid]\nlcra = [1]\n[[variant]]\nlcra = 2", "and by the grid"),
    ],
)
def test_a_fault_is_named(tmp_path, text, reason):
    with pytest.raises(SwathwatchError, match=f"c.toml.*{reason}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("default", {"detector": None}),
        ("hacd --lcra=2 symmetric no-align", {"detector": "hacd", "lcra": "2", "symmetric": True, "align": False}),
        ("glrt glrt-exact=TRUE", {"detector": "glrt", "glrt_exact": True}),
        ("cc glrt fuse=sam,rx", {"detector": "cc", "glrt": True, "fuse": ["sam", "rx"]}),
        ("no-glrt targets='a b.csv'", {"glrt": False, "targets": "a b.csv"}),
    ],
)
def test_the_words_of_a_try(text, values):
    assert parse_variant(text).values == values


def test_a_try_from_a_file_is_crossed_with_what_varies(tmp_path):
    (tmp_path / "mine.toml").write_text('[detection]\ndetector = "cc"\n')
    variants = crossed([parse_variant(str(tmp_path / "mine.toml"))], parse_grid(["align=true,false"]))
    assert [variant.name for variant in variants] == ["mine align", "mine no-align"]
    assert variants[1].values == {"detector": "cc", "align": False}


@pytest.mark.parametrize(
    ("text", "reason"),
    [("cc lcar=1", "did you mean `lcra`"), ("cc lcra 1", "lcra=VALUE"), ("cc lcra=1 lcra=2", "twice"), ("'", "quot")],
)
def test_a_bad_try_is_named(text, reason):
    with pytest.raises(SwathwatchError, match=reason):
        parse_variant(text)
