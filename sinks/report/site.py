"""What this visit found of the site's objects, and those that have gone."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from sinks.exports.fields import size_text, title
from sinks.exports.markup import element
from sinks.exports.site import history_text, tally_text
from sinks.objects.site.database import site_in
from sinks.objects.site.reader import SiteReader
from sinks.report.ranking import place_text, table
from stream.errors import SwathwatchError

MAX_GONE_LISTED = 100


def site_section(run: str, settings: dict[str, Any]) -> Iterator[Element]:
    if (folder := site_in(settings)) is None:
        return
    try:
        with SiteReader(folder) as site:
            if (visit := site.last_visit(run)) is None:
                return
            tally, gone = site.tally(visit), site.gone_at(visit, MAX_GONE_LISTED)
    except SwathwatchError as error:
        yield element("p", f"What has gone since the last visit cannot be shown: {error}.", class_="quiet")
        return
    yield element("h2", f"Visit {visit} to {folder.name}")
    yield element("p", f"{tally_text(tally)}.")
    rows = [
        (title(known.latest), size_text(known.latest), place_text(known.latest), history_text(known.history))
        for known in gone
    ]
    if rows:
        yield table(("Gone", "Size", "Latitude, longitude", "History"), rows)
    if len(rows) == MAX_GONE_LISTED:
        yield element("p", element("code", "swathwatch site FOLDER --state gone"), " lists them all.")
