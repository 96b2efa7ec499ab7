import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public imagery, headers and logs that docs/data.md describes.

    Without it the test is skipped, except in CI, which must have it.
    """
    folder = os.environ.get("SWATHWATCH_DATA")
    if not folder:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("SWATHWATCH_DATA does not name the folder of public data")
    if not Path(folder).is_dir():
        pytest.fail(f"SWATHWATCH_DATA names {folder}, which is not a folder")
    return Path(folder)
