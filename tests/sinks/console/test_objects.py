"""Objects, their sightings and the site, in the console and the report, in real headless Chromium."""

import itertools
import shutil

from playwright.sync_api import expect

from sinks.console.server import serving
from sinks.exports.formats import with_verdicts
from sinks.objects.site.reader import SiteReader
from sinks.report.page import write_report
from sinks.verdicts import VerdictStore
from tests.sinks.field import Leg, degrees, visit

TITLES = ".row span"
TWIN, MISSED, STRONG = (100, 30), (150, 30, {"significance": 9.0}), (50, 5, {"significance": 8.0})


def test_an_object_is_one_row_with_its_sightings_and_one_verdict(page, tmp_path):
    run = visit(tmp_path, Leg(0, (STRONG, TWIN, MISSED)), Leg(20, (TWIN,), southward=True))
    page.set_viewport_size({"width": 1024, "height": 768})
    with serving(None, tmp_path) as console:
        page.goto(console.address)
        expect(page.locator(TITLES)).to_have_text(["Arrival 1", "Arrival 0", "Arrival 2"])
        expect(page.locator(".row b")).to_have_text(["10.0", "8.0", "6.0"])
        expect(page.locator("#sightings p")).to_have_text("Seen in 2 of 2 looks")
        page.click("#sightings >> text=Line 299")
        expect(page.locator("#facts")).to_contain_text("299, 29")
        lon, lat = degrees(*TWIN)
        expect(page.locator("#place")).to_have_text(f"{lat:.6f}, {lon:.6f}")
        assert page.locator("#place").evaluate("place => place.scrollWidth <= place.clientWidth")
        expect(page.locator("#place")).to_be_in_viewport(ratio=1)
        page.click("#dismissed")
        expect(page.locator(".row.dismissed span")).to_have_text(["Arrival 1"])
        page.request.put(f"{console.address}api/alerts/3/verdict", data={"run": run.run, "verdict": "confirmed"})
        expect(page.locator(".row.confirmed span")).to_have_text(["Arrival 1"])
    verdicts = VerdictStore(tmp_path / "verdicts.db").latest(run.run)
    assert [alert.get("verdict") for alert in with_verdicts(run.alerts(), verdicts)] == [None, "confirmed"] * 2


def test_it_shows_what_is_new_still_there_and_gone(page, tmp_path):
    site = tmp_path / "site"
    first = visit(tmp_path / "first", Leg(0, (STRONG, TWIN, MISSED)), site=site)
    with serving(None, first.path) as console:
        page.goto(console.address)
        expect(page.locator("#visit")).to_have_text("Visit 1: 3 new, 0 still there, 0 gone")
        page.click("#title")
        page.click("#dismissed")
        expect(page.locator("#visit")).to_have_text("Visit 1: 2 new, 0 still there, 0 gone, 1 dismissed")
    shutil.rmtree(first.path)
    second = visit(tmp_path / "second", Leg(0, ((20, 20), STRONG, MISSED)), site=site, day=1)
    assert "visit 1 new, visit 2 gone" in write_report(second.path).read_text(encoding="utf-8")
    moved = site.rename(tmp_path / "moved")
    with serving(None, second.path) as console:
        page.goto(console.address)
        expect(page.locator("#banner")).to_contain_text("give it as --site")
    with serving(None, second.path, site=moved) as console:
        page.goto(console.address)
        expect(page.locator("#visit")).to_have_text("Visit 2: 1 new, 1 still there, 1 gone, 1 dismissed")
        expect(page.locator(TITLES)).to_have_text(["Arrival 0", "Arrival 3", "Arrival 1", "Arrival 2"])
        expect(page.locator(".row.dismissed span")).to_have_text(["Arrival 2"])
        page.select_option("#filter", "gone")
        page.click(".row >> text=Arrival 1")
        expect(page.locator("#sightings p")).to_have_text("Visit 1 new, visit 2 gone")
        expect(page.locator("#after figcaption")).to_have_text("After: last seen")
        expect(page.locator("#facts")).to_contain_text("100, 30")
        expect(page.locator("#confirmed")).to_be_disabled()
        page.select_option("#filter", "dismissed")
        page.click(".row >> text=Arrival 2")
        page.click("#dismissed")
        expect(page.locator("#visit")).to_have_text("Visit 2: 1 new, 2 still there, 1 gone")
    with SiteReader(moved) as reader:
        assert [known.verdict for known in reader.objects()] == [None] * 4


def test_the_reports_figures_print_no_number_over_another(page, tmp_path):
    crowd = [(100 + 4 * row, 20 + 4 * column) for row in range(3) for column in range(4)]
    run = visit(tmp_path, Leg(0, (*crowd, (3, 38), (197, 2))), Leg(20, tuple(crowd[1::2]), southward=True))
    page.goto(write_report(run.path).as_uri())
    numbers = page.locator(".plan .tag").all_text_contents()
    assert len(set(numbers)) == len(numbers) >= 12
    boxes = page.locator(".tag").evaluate_all("tags => tags.map(tag => tag.getBoundingClientRect().toJSON())")
    for a, b in itertools.combinations(boxes, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
