"""Which settings go with which method, and why the others do not."""

import difflib
from collections.abc import Iterator

from stream.detectors.published.base import BAND_SELECTION, GLRT, LCRA
from stream.detectors.published.methods import METHODS, Method
from stream.errors import SwathwatchError
from stream.settings import Settings

DECISIONS = ("fuse", "votes", "local_threshold", "morphology", "morphology_size")
# What each option is for: the reason why a method that does not take it refuses it.
_PURPOSES = {
    **dict.fromkeys(sorted(LCRA), "it shapes a search over shifts of one pass against the other"),
    **dict.fromkeys(sorted(GLRT), "the GLRT adds a prior on shifts to the Mahalanobis distance of an error"),
    **dict.fromkeys(sorted(BAND_SELECTION), "band selection leaves out change between the passes in dark bands"),
    "lcra_fit": "the fit needs a score that is quadratic in the shift, with one covariance and no prior",
    "lcra_reestimate": "it learns a scene's covariance between the passes again after LCRA",
    "noise_whitening": "it prepares the bands of both passes for a comparison on all of them",
    "rank": "a reduced basis has no bands to compare one by one",
    "predictor": "the method fixes how the passes are related",
    "nu": "it sets the tails of a t distribution",
    "mean_window": "it sizes the window of a local mean",
    "covariance_window": "it sizes the window of a local covariance",
    "guard_window": "it keeps a change out of the statistics of its own error",
    "parallax_sigma": "it shapes the prior on parallax",
    "parallax_direction_deg": "it shapes the prior on parallax",
}
_OF_THE_DEFAULT_CHAIN = {"rank", "predictor", "band_selection", "band_snr", "lcra", "symmetric", "glrt", "glrt_sigma"}
_NEEDS = {
    "lcra_window": "lcra",
    "lcra_subpixel": "lcra",
    "lcra_reestimate": "lcra",
    "glrt_sigma": "glrt",
    "glrt_exact": "glrt",
    "band_rule": "band_selection",
    "band_snr": "band_selection",
    "votes": "fuse",
    "morphology_size": "morphology",
}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def method_named(name: str) -> Method:
    if name not in METHODS:
        near = difflib.get_close_matches(name.lower(), METHODS, 1)
        advice = f"did you mean {near[0]}?" if near else "`swathwatch detectors` lists them"
        raise SwathwatchError(f"there is no detector named {name!r}: {advice}")
    return METHODS[name]


def _is_on(settings: Settings, option: str) -> bool:
    value = getattr(settings, option)
    return value != Settings.model_fields[option].default and (bool(value) or option == "parallax_direction_deg")


def refuse_without_detector(settings: Settings) -> None:
    for option in (*_PURPOSES, *DECISIONS):
        if option not in _OF_THE_DEFAULT_CHAIN and _is_on(settings, option):
            raise SwathwatchError(f"{flag(option)} belongs to the published methods: choose one with --detector")


def members_of(settings: Settings) -> list[Settings]:
    """The settings of `--detector` and of each `--fuse`. An option goes to all that take it, and one of them must."""
    names = [settings.detector or "", *settings.fuse]
    for name in names:
        method_named(name)
        if names.count(name) > 1:
            raise SwathwatchError(f"{name} is named twice: each fused detector has one vote")
    for option in _PURPOSES:
        if _is_on(settings, option) and not any(_takes(name, option, settings) for name in names):
            takers = [name for name, method in METHODS.items() if option in method.detector.options]
            raise SwathwatchError(
                f"{flag(option)} does not apply to {' or '.join(names)}: {_PURPOSES[option]}. "
                f"It goes with {', '.join(takers)}"
            )
    members = [_member(name, settings) for name in names]
    for option, needed in _NEEDS.items():
        if _is_on(settings, option) and not any(getattr(member, needed) for member in members):
            raise SwathwatchError(f"{flag(option)} does nothing without {flag(needed)}")
    if (settings.votes or 0) > len(names):
        raise SwathwatchError(f"--votes {settings.votes} is more than the {len(names)} detectors that are fused")
    for member in members:
        for fault in _faults(member):
            raise SwathwatchError(f"--detector {member.detector}: {fault}")
    return members


def _takes(name: str, option: str, settings: Settings) -> bool:
    method, value = METHODS[name], getattr(settings, option)
    return option in method.detector.options or value in (method.defaults.get(option), "full")


def _member(name: str, settings: Settings) -> Settings:
    method, values = METHODS[name], {}
    for option in _PURPOSES:
        given = option in settings.model_fields_set and getattr(settings, option) is not None
        if not (given and option in method.detector.options):
            values[option] = method.defaults.get(option, Settings.model_fields[option].default)
    return settings.model_copy(update=values | {"detector": name})


def _faults(member: Settings) -> Iterator[str]:
    method = METHODS[member.detector or ""]
    detector = method.detector
    if detector.needs_targets and member.targets is None:
        yield "a matched filter needs the spectrum to look for: give --targets"
    if method.defaults.get("glrt") and not member.glrt:
        yield "--no-glrt leaves nothing of it: use --detector cc or ce"
    if bool(member.glrt) + member.lcra_fit + (member.lcra_subpixel > 1) > 1:
        yield "--glrt, --lcra-fit and --lcra-subpixel each search between pixels: choose one"
    searches = member.lcra or member.glrt or member.lcra_fit
    if member.symmetric and not searches and not detector.one_sided:
        yield "without --lcra there is no search for --symmetric to reverse"
    if member.noise_whitening and member.rank not in (None, "full"):
        yield "--noise-whitening works on bands, and the basis of --rank is weighted by the noise already"
    windows = [side for side in (member.mean_window, member.covariance_window) if side]
    if member.guard_window and member.guard_window >= min(windows):
        yield f"a guard of {member.guard_window} leaves nothing of a window of {min(windows)}"
    if member.covariance_window == 1 or (member.mean_window == 1 and member.covariance_window is None):
        yield "a window of one pixel gives no covariance"
