"""The console and the report in real headless Chromium."""

import csv
import io
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from sinks.console.guard import Guard
from sinks.console.server import serving
from sinks.folder.reader import RunFolder
from sinks.report.page import write_report
from sinks.verdicts import VerdictStore
from tests.flying import json_lines, swathwatch
from tests.radio import Radio
from tests.results import PATIENCE_S, live_output, wait_until
from tests.sinks.programs import free_port
from tests.sinks.sightings import publish_sightings
from tests.sinks.survey import AWKWARD, REFERENCE_RGB, TEST_RGB, Survey, flooded, stored

OVER_RGB, LOST_RGB, COVERED_RGB, UNCOVERED_RGB = (255, 235, 60), (240, 106, 29), (28, 107, 88), (139, 148, 158)
TRACE_RGB = (255, 181, 46)
ROWS = ".row"


def painted(page, view, rgb):
    """Where a view has that colour, as (row, column) shares of its size. It waits for there to be some."""

    def found():
        picture = np.array(Image.open(io.BytesIO(page.locator(f"{view} canvas").screenshot())).convert("RGB"), int)
        places = np.argwhere(np.abs(picture - rgb).max(axis=-1) < 6) / picture.shape[:2]
        return len(places) > 10 and [places]

    return wait_until(found)[0]


def press(page, key, then_chosen):
    page.keyboard.press(key)
    expect(page.locator("#title")).to_have_text(then_chosen)


def lacking_evidence(page, console):
    items = page.request.get(f"{console.address}api/changes").json()["items"]
    return {item["id"] for kind, item in items if kind == "alert" and item.get("evidence_waits")}


def test_a_crew_flies_the_live_demo_and_its_verdicts_are_exported(page, tmp_path):
    command = [sys.executable, "-m", "swathwatch", "demo", "--console", "--out", tmp_path, "--rate", "100"]
    with subprocess.Popen(
        [*command, "--max-latency-ms=600000", "--silence-s=600"], stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            page.goto(next(line for line in demo.stdout if "console is at" in line).split()[-1])
            next(line for line in demo.stdout if "Ctrl+C" in line)
            alerts = sorted(RunFolder(tmp_path).alerts(), key=lambda alert: -alert["significance"])
            titles = [f"{alert['kind'].capitalize()} {alert['id']}" for alert in alerts]
            expect(page.locator("#state")).to_have_text("Flight ended")
            expect(page.locator("#simulated")).to_be_visible()
            expect(page.locator("#filter option").first).to_have_text(f"All alerts ({len(alerts)})")
            expect(page.locator("#latency")).to_contain_text("of 600,000 ms")
            assert painted(page, "#waterfall", OVER_RGB)[:, 1].min() > 0.45
            painted(page, "#plan", COVERED_RGB)
            press(page, "n", titles[0])
            page.keyboard.press("y")
            expect(page.locator("#toast")).to_contain_text("Copied")
            assert page.evaluate("navigator.clipboard.readText()") == "{lat:.6f}, {lon:.6f}".format_map(alerts[0])
            page.wait_for_timeout(800)  # A verdict is refused just after the page has changed the alert by itself.
            press(page, "c", titles[1])
            press(page, "d", titles[2])
            press(page, "d", titles[3])
            press(page, "u", titles[2])
            page.reload()
            expect(page.locator(f"{ROWS}.confirmed span")).to_have_text([titles[0]])
            expect(page.locator(f"{ROWS}.dismissed span")).to_have_text([titles[1]])
        finally:
            demo.send_signal(signal.SIGTERM)
        assert demo.wait(PATIENCE_S) == 0
    exported = {
        alert["id"]: alert["verdict"]
        for alert in json_lines(swathwatch("export", tmp_path).stdout)
        if "verdict" in alert
    }
    assert exported == {alerts[0]["id"]: "confirmed", alerts[1]["id"]: "dismissed"}
    assert (tmp_path / "report.html").exists()


def test_it_turns_stale_and_recovers_by_itself(page, tmp_path):
    survey, port, vitals = (
        Survey(lines=60, peaks=((5, 5), (50, 9)), missing=range(20, 30)),
        free_port(),
        {"state": "flying"},
    )
    state, banner = page.locator("#state"), page.locator("#banner")
    with live_output(tmp_path / "run") as (output, endpoint):
        output.announcer.report(lambda: dict(vitals))
        with serving(endpoint, None, port=port, verdicts=tmp_path / "crew.db") as console:
            page.goto(console.address)
            output.open_flight(survey.flight, simulated=False)
            expect(state).to_have_text("Live")
            survey.fly(output, range(40))
            assert (
                painted(page, "#waterfall", REFERENCE_RGB)[:, 1].max()
                < painted(page, "#waterfall", TEST_RGB)[:, 1].min()
            )
            painted(page, "#waterfall", LOST_RGB)
            expect(page.locator("#losses")).to_contain_text("10 missing")
            page.keyboard.press("l")
            expect(page.locator("#follow")).to_have_class("calling")
            page.click("#confirmed")
            expect(page.locator(f"{ROWS}.confirmed")).to_have_count(1)
            vitals |= {"state": "stalled", "silence_s": 7.2, "problems": {"journal": "the disk is full"}}
            expect(banner).to_contain_text("The sensor has been silent for 7 s")
            expect(banner).to_contain_text("The disk is full")
            output.announcer.report(None)
            expect(banner).to_contain_text("The processor has been silent")
            expect(page.locator("body")).to_have_class("stale")
        expect(state).to_have_text("No link")
        page.keyboard.press("d")
        expect(page.locator("#toast")).to_contain_text("Not stored")
        survey.fly(output, range(40, 60))
    with serving(endpoint, None, port=port, verdicts=tmp_path / "crew.db"):
        expect(state).to_have_text("No feed")
        with live_output(tmp_path / "run", endpoint) as (output, _):
            output.announcer.report(lambda: {"state": "idle"})
            expect(page.locator(ROWS)).to_have_count(2)
            expect(page.locator(f"{ROWS}.confirmed span")).to_have_text("Arrival 0")
            expect(banner).to_be_hidden()
        expect(state).to_have_text("Stopped")


def test_the_strongest_alert_is_shown_only_until_someone_touches_the_page(page, tmp_path):
    survey = Survey(peaks=((0, 5), (1, 5), (2, 5)))
    with live_output(tmp_path) as (output, endpoint), serving(endpoint, tmp_path) as console:
        page.goto(console.address)
        output.open_flight(survey.flight, simulated=True)
        for line, title in enumerate(("Arrival 0", "Departure 1")):
            survey.fly(output, [line])
            expect(page.locator("#title")).to_have_text(title)
        page.click("#title")
        survey.fly(output, [2])
        expect(page.locator(ROWS)).to_have_count(3)
        assert page.inner_text("#title") == "Departure 1"


def test_a_finished_run_on_a_tablet_with_a_token(page, tmp_path):
    survey = Survey(
        lines=60, peaks=((40, 30),), missing=range(10, 20), unscored=(range(25, 35), range(20)), material=AWKWARD
    )
    stored(tmp_path, Survey(lines=5, peaks=(), start=(-89.501, 44.1)), survey)
    page.set_viewport_size({"width": 768, "height": 1024})
    with serving(None, tmp_path, guard=Guard(token="a" * 16)) as console:
        page.goto(console.address)
        expect(page.locator("#state")).to_have_text("Finished run")
        assert "token" not in page.url
        expect(page.locator("#facts")).to_contain_text("<img src=x")
        assert page.locator("img").count() == 0
        for control in page.locator("#verdicts button, #copy, #blink, #more").all():
            expect(control).to_be_in_viewport(ratio=1)
        lost, uncovered, over = (painted(page, "#waterfall", rgb) for rgb in (LOST_RGB, UNCOVERED_RGB, OVER_RGB))
        assert np.median(lost[:, 0]) < np.median(uncovered[:, 0]) < np.median(over[:, 0])
        painted(page, "#plan", LOST_RGB)
        page.click("#blink")
        for caption in ("Before", "After", "Before"):
            wait_until(lambda caption=caption: page.inner_text("#after figcaption") == caption)
        page.click("#dismissed")
        expect(page.locator("#dismissed")).to_have_attribute("aria-pressed", "true")
        page.click("#more")
        with page.expect_download() as download:
            page.click("text=CSV")
        with Path(download.value.path()).open(encoding="utf-8", newline="") as file:
            assert [row["verdict"] for row in csv.DictReader(file)] == ["dismissed"]


def test_ten_thousand_alerts_cost_a_screenful_of_rows(page, tmp_path):
    folder = flooded(tmp_path, 10_000)
    with serving(None, tmp_path) as console:
        page.goto(console.address)
        expect(page.locator("#filter option").first).to_have_text("All alerts (10,000)")
        press(page, "Home", "Arrival 9999")
        press(page, "End", "Arrival 0")
        expect(page.locator("#alert-0")).to_be_in_viewport()
        press(page, "c", "Arrival 9999")
        assert page.locator("*").count() < 400
        page.select_option("#filter", "confirmed")
        expect(page.locator(f"{ROWS} span")).to_have_text(["Arrival 0"])
    assert VerdictStore(tmp_path / "verdicts.db").read(folder.run) == {0: "confirmed"}


def test_the_report_stands_alone_and_shows_names_as_text(page, tmp_path):
    stored(tmp_path / "run", Survey(name=AWKWARD, material=AWKWARD), settings={"note": "</style><script>"})
    page.goto(write_report(tmp_path / "run").rename(tmp_path / "sent.html").as_uri())
    expect(page.locator("h1")).to_contain_text("<img src=x")
    expect(page.locator("article")).to_have_count(3)
    assert page.locator("img, script").count() == 0
    sources = page.locator("image").evaluate_all("images => images.map(image => image.href.baseVal)")
    assert len(sources) == 4 + 3 * 2  # The flight's panels, and each object before and after.
    assert all(source.startswith("data:image/") for source in sources)


def test_on_a_thin_link_it_says_how_far_behind_it_is_and_shows_alerts_before_pictures(page, tmp_path):
    state, banner, count = page.locator("#state"), page.locator("#banner"), page.locator("#filter option").first
    with live_output(tmp_path) as (output, endpoint), Radio(endpoint, 16_000) as radio:
        output.announcer.report(lambda: {"state": "flying"})
        publish_sightings(output, 150)
        with serving(radio.url, None) as console:
            page.goto(console.address)
            expect(state).to_contain_text("Behind")
            expect(banner).to_contain_text(re.compile(r"at least \d+ s behind the aircraft. \d+ alerts are waiting"))
            radio.bits_per_s = 400_000
            expect(count).to_have_text("All alerts (150)")
            expect(state).to_have_text("Live")
            press(page, "End", "Arrival 0")
            painted(page, "#spectra", TRACE_RGB)
            wait_until(lambda: 149 not in lacking_evidence(page, console))
            assert (0 in lacking_evidence(page, console), 1 in lacking_evidence(page, console)) == (False, True)
