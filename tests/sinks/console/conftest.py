import pytest
from playwright.sync_api import expect, sync_playwright

from tests.results import PATIENCE_S
from tests.sinks.programs import program

FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*FLAGS.split(), "--disable-sync"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A laptop's page. The test fails if a script does, or if anything is fetched from elsewhere."""
    context = browser.new_context(
        viewport={"width": 1366, "height": 768}, permissions=["clipboard-read", "clipboard-write"]
    )
    context.set_default_timeout(1000 * PATIENCE_S)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
    page.on(
        "request",
        lambda asked: (
            asked.url.startswith(("http://127.0.0.1:", "data:", "blob:", "file:")) or faults.append(asked.url)
        ),
    )
    yield page
    context.close()
    assert not faults
