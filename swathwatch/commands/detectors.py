import inspect
import json
from typing import Annotated, Any

import typer

from swathwatch.shell.arguments import AsJson

PANEL = "Prepare and analyse"


def command(
    name: Annotated[str | None, typer.Argument(help="Describe this method, with its options.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the published methods that --detector takes, or describe one."""
    from stream.detectors.published.methods import METHODS

    described = [_describe(each) for each in ([name] if name else METHODS)]
    if as_json:
        print(json.dumps(described, indent=2))
    elif name:
        _print_one(described[0])
    else:
        for method in described:
            print(f"{method['name']:14} {method['title']:42} {method['source']}")
        print("\n`swathwatch detectors NAME` gives a method's score and options.")


def _describe(name: str) -> dict[str, Any]:
    from stream.detectors.published.options import method_named
    from stream.settings import Settings

    method = method_named(name)
    return {
        "name": name,
        "title": method.title,
        "source": method.source,
        "score": inspect.getdoc(method.detector),
        "options": [option for option in Settings.model_fields if option in method.detector.options],
        "defaults": dict(method.defaults),
    }


def _print_one(method: dict[str, Any]) -> None:
    from stream.detectors.published.options import DECISIONS, flag
    from stream.settings import Settings

    print(f"{method['name']}: {method['title']} ({method['source']})\n\n{method['score']}\n")
    print("x is the reference's pixel, y the test's, and d a squared Mahalanobis distance.\n")
    if method["defaults"]:
        preset = (flag(key) + ("" if value is True else f" {value}") for key, value in method["defaults"].items())
        print(f"Runs with {' '.join(preset)}\n")
    for option in method["options"]:
        print(f"  {flag(option):25} {Settings.model_fields[option].description}")
    print(f"\nEvery method also takes --align, --binning, --statistics, {', '.join(map(flag, DECISIONS))}.")
