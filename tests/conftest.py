import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public imagery, headers and logs that docs/data.md describes."""
    folder = os.environ.get("SWATHWATCH_DATA")
    if not folder:
        pytest.skip("SWATHWATCH_DATA does not name the folder of public data")
    return Path(folder)
