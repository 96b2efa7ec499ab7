"""Detection settings that the chosen detector does not read. Those that contradict it are refused elsewhere."""

from stream.detectors.catalogue import plan_for
from stream.detectors.published.base import BAND_SELECTION, GLRT, LCRA
from stream.detectors.published.methods import METHODS
from stream.detectors.published.options import members_of
from stream.settings import Settings
from swathwatch.needless.telling import Reasons, given

_OF_THE_DEFAULT_CHAIN = ("local_model", "mask_cloud", "verify", "min_size_m", "max_size_m")
_SEARCH_AND_BANDS = ("lcra", "symmetric", "glrt", "glrt_sigma", "band_selection", "band_snr")
_DECISIONS = ("fuse", "votes", "local_threshold", "morphology", "morphology_size")
_OF_SOME_METHOD = sorted({option for method in METHODS.values() for option in method.detector.options})


def idle_in_detection(settings: Settings) -> Reasons:
    if not plan_for(settings).stages.align:
        unless = "a --detector is aligned only with --align" if settings.align is None else "--no-align is given"
        yield given(settings, "search_pixels", "match_sharpness"), unless
    if settings.statistics == "whole":
        yield given(settings, "memory_lines"), "with --statistics whole nothing fades"
    yield from _with_a_method(settings) if settings.detector else _without_a_method(settings)


def _without_a_method(settings: Settings) -> Reasons:
    shared = (*_SEARCH_AND_BANDS, "rank", "predictor")
    published = [option for option in (*_OF_SOME_METHOD, *_DECISIONS) if option not in shared]
    yield given(settings, *published), "only a published method reads that, and no --detector is chosen"
    if settings.preset == "land-cover":
        yield given(settings, *_OF_THE_DEFAULT_CHAIN, *_SEARCH_AND_BANDS), "--preset land-cover has no such stage"
    if settings.band_selection is False:
        yield given(settings, "band_snr"), "band selection is off"
    if settings.glrt is False and settings.lcra is not None:
        yield given(settings, "glrt_sigma"), "the GLRT is off, and --lcra fixes the window"
    if settings.glrt is False and settings.lcra == 0:
        yield given(settings, "symmetric"), "with --lcra 0 and --no-glrt there is no search"


def _with_a_method(settings: Settings) -> Reasons:
    preset = () if settings.preset == "land-cover" else ("preset",)
    yield (
        given(settings, *preset, *_OF_THE_DEFAULT_CHAIN, "match_sharpness"),
        f"--detector {settings.detector} runs alone, in place of the default chain",
    )
    members = members_of(settings)
    names = [member.detector or "" for member in members]
    taken = {option for name in names for option in METHODS[name].detector.options}
    unread = [option for option in _OF_SOME_METHOD if option not in taken]
    yield given(settings, *unread), f"--detector {' with '.join(names)} does not read that"
    for stage, options in (("lcra", LCRA - {"symmetric"}), ("glrt", GLRT), ("band_selection", BAND_SELECTION)):
        if not any(getattr(member, stage) for member in members):
            yield given(settings, *sorted(options - {stage})), f"--{stage.replace('_', '-')} is off"
    if not settings.morphology:
        yield given(settings, "morphology_size"), "no --morphology is given"
