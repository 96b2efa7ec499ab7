import time
from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from stream.settings import Settings
from swathwatch.shell.arguments import Locations, Navigation, Out, Report, Site, Test

PANEL = "Fly and replay"
_REFERENCE_HELP = "The earlier pass. Repeat it for several strips or dates. The detectors rx and smf need none."


def command(
    test: Test,
    out: Out,
    settings: Settings,
    camera: Camera,
    reading: Reading,
    reference: Annotated[list[Path] | None, typer.Option(metavar="REF", help=_REFERENCE_HELP)] = None,
    locations: Locations = None,
    navigation: Navigation = None,
    site: Site = None,
    report: Report = True,
) -> None:
    """Find the changes in a recorded flight, as fast as this computer can and without losing a line."""
    from sensors.recording import Recording
    from sinks.folder.claim import refuse_used
    from sinks.objects.site.memory import refuse_unusable
    from swathwatch import reporting
    from swathwatch.engines import described
    from swathwatch.first_visit import open_engines, refuse_pointless, site_for
    from swathwatch.needless import recorded
    from swathwatch.replaying import replay
    from swathwatch.shell import terminal
    from swathwatch.shell.interruption import in_run_folder, saying_what_was_kept
    from swathwatch.shell.site_notes import object_notes

    reference = reference or []
    refuse_pointless(reference, settings)
    site = site_for(reference, site)
    refuse_used(out, resume=False)
    if site:
        refuse_unusable(site, out)
    inputs = {"test": test, "reference": reference, "locations": locations, "navigation": navigation}
    with (
        saying_what_was_kept(lambda: in_run_folder(out)),
        Recording(test, locations=locations, navigation=navigation, camera=camera, reading=reading) as recording,
        open_engines(reference, settings, reading, with_positions=recording.is_placed) as engines,
    ):
        recorded.warn_of_flight(recording, test, reference, settings, camera, reading, navigation)
        if reference and engines.grid is None:
            recorded.warn_of_no_map(camera, locations, navigation)
            if not recording.is_placed:
                recorded.warn_of_no_pixel_size(settings)
        with terminal.error_console().status("Loading the kernels. The first time, they are compiled."):
            engines.compile()
        began_s = time.monotonic()
        counts = replay(
            recording,
            engines,
            out,
            described(settings, camera, reading, **inputs, site=site),
            lambda lines, label: terminal.with_progress(lines, len(recording), label),
        )
    print("\n".join(terminal.searched_lines(counts)))
    print(f"{counts['alerts']:,} alerts; {terminal.line_counts(counts)}; {time.monotonic() - began_s:.1f} s")
    for note in (*object_notes(out, site), *terminal.search_notes(counts)):
        print(note)
    if warning := terminal.blind_warning(counts):
        terminal.error_console().print(warning)
    if report:
        with saying_what_was_kept(lambda: f"all results but the report are in {out}"):
            reporting.write(out)
    print(f"Results are in {out}")
