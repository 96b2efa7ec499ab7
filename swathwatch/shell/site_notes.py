"""What a finished replay says of its objects and its site."""

from collections.abc import Iterator
from pathlib import Path

from sinks.exports.site import tally_text
from sinks.folder.reader import RunFolder
from sinks.objects.markers import first_id_of
from sinks.objects.site.reader import SiteReader


def object_notes(run_folder: Path, site: Path | None) -> Iterator[str]:
    run = RunFolder(run_folder)
    first_ids = list(map(first_id_of, run.alerts()))
    if len(set(first_ids)) < len(first_ids):
        yield f"The alerts are sightings of {len(set(first_ids)):,} objects"
    if site:
        with SiteReader(site) as reader:
            if (visit := reader.last_visit(run.run)) is not None:
                yield f"Visit {visit} to {site}: {tally_text(reader.tally(visit))}"
