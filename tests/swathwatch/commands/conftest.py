from pathlib import Path

import pytest
from typer.testing import CliRunner

from swathwatch.cli import build_app


@pytest.fixture
def command(monkeypatch):
    """Runs a command in this process, in the folder of the demo's flight."""
    monkeypatch.chdir(Path(__file__).parents[3] / "replay_data")
    # Warming up takes longer than these small flights, which load the kernels that they meet.
    monkeypatch.setattr("stream.warm_up.compile_kernels", lambda _: None)

    def run(name, *arguments):
        return CliRunner().invoke(build_app(name), [name, *map(str, arguments)], catch_exceptions=False)

    return run
