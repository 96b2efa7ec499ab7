import pytest
from typer.testing import CliRunner

from swathwatch.cli import build_app
from swathwatch.discovery import load_commands


@pytest.mark.parametrize("name", ["", *load_commands()])
def test_help_shows_switches_without_a_value_and_lists_with_one_ellipsis(name):
    result = CliRunner().invoke(build_app(name), [*name.split(), "--help"])
    assert result.exit_code == 0
    assert [slip for slip in ("<bool>", "...}...", "...]...") if slip in result.stdout] == []
