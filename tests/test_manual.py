"""The manual as a whole: its links, and its generated page."""

import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "replay_data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        scheme, _, path, _, anchor = urlsplit(link)
        target = page.parent / unquote(path) if path else page
        if not scheme and not (target.exists() and (not anchor or anchor in anchors(target))):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_leads_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# `A`, b\n[1](#a-b) [2](a.md#c) ![3](b.png) [4](a.md) [5](https://example.org) `x[6](y)`")
    assert broken_links(page) == ["a.md#c", "b.png"]


def test_the_settings_page_is_current():
    printed = subprocess.check_output([sys.executable, "-X", "utf8", "docs/settings_page.py"], cwd=ROOT)
    stored = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert stored == printed.decode(), "run: python docs/settings_page.py > docs/settings.md"
