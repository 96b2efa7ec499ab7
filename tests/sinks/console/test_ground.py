"""What the console says of ground that was not searched, in real headless Chromium."""

import numpy as np
from playwright.sync_api import expect

from sinks import searched
from sinks.console.server import serving
from tests.blinded import Site, capped, half_clouded
from tests.flying import UNHURRIED, flying
from tests.sinks.console.test_page import COVERED_RGB, painted

NO_SIGNAL_RGB = tuple(bytes.fromhex(searched.MEANINGS["no_signal"].colour[1:]))


def test_a_blind_flight_is_as_loud_as_a_live_one_and_its_run_is_coloured_by_cause(page, tmp_path):
    site, state = Site.written(tmp_path / "site"), page.locator("#state")
    test = site.simulation.test
    with (
        flying(site.cube(tmp_path / "same.hdr", test), tmp_path / "live", *UNHURRIED) as air,
        serving(air.processor.alerts, None) as console,
    ):
        page.goto(console.address)
        expect(state).to_have_text("Ready")
        air.send("f", capped(test), range(60))
        expect(state).to_have_text("Blind")
        expect(page.locator("#banner")).to_contain_text("lens cap")
        expect(page.locator("#searched b")).to_have_text("0%")
        expect(page.locator("#simulated")).to_be_hidden()
        painted(page, "#waterfall", NO_SIGNAL_RGB)
        air.send("f", test, range(60, 200))
        expect(state).to_have_text("Live")
        expect(page.locator("#banner")).to_be_hidden()

    run = site.replay(tmp_path, *site.located, "--no-report", test=half_clouded(test))
    with serving(None, run.path) as console:
        page.goto(console.address)
        expect(page.locator("#banner")).to_contain_text(searched.headline(run.summary))
        expect(page.locator("#simulated")).to_have_text("replay")
        expect(page.locator("#causes")).to_contain_text("No signal")
        blind, seen = (painted(page, "#plan", rgb)[:, 0] for rgb in (NO_SIGNAL_RGB, COVERED_RGB))
        assert seen.min() < np.median(blind) < seen.max()
