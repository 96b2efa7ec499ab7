"""A killed run, copied with its log to where the reader cannot write."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.results import live_output
from tests.sinks.sightings import publish_sightings

# Root may write anywhere, so it reads as nobody.
READER = """
import os, sys
from sinks.folder.reader import RunFolder
if os.geteuid() == 0:
    os.seteuid(65534)
for card in sys.argv[1:]:
    try:
        print(len(list(RunFolder(card).alerts())))
    except Exception as error:
        print(type(error).__name__, error)
"""


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs Unix permissions")
def test_it_is_read_whole_or_refused_by_name(tmp_path):
    with tempfile.TemporaryDirectory() as media, live_output(tmp_path) as (output, _):
        Path(media).chmod(0o755)
        publish_sightings(output, 15)
        cards = {"whole": 0o444, "unreadable": 0o000}
        for name, log_mode in cards.items():
            (card := Path(media, name)).mkdir()
            for file, mode in ("alerts.db", 0o444), ("alerts.db-wal", log_mode):
                Path(shutil.copy(tmp_path / file, card)).chmod(mode)
            card.chmod(0o555)
        command = [sys.executable, "-c", READER, *(Path(media, name) for name in cards)]
        whole, unreadable = subprocess.check_output(command, text=True).splitlines()
    assert whole == "15"
    assert unreadable.startswith(f"SwathwatchError {Path(media).resolve()}/unreadable/alerts.db-wal holds the newest")
