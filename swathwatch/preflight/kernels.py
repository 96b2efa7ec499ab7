"""Compiles the kernels, and says whether the processor will find them compiled."""

from stream.kernels.numba_internals import cache_tally
from swathwatch.engines import Engines
from swathwatch.preflight.findings import Finding, ok, problem


def check_kernels(engines: Engines) -> Finding:
    engines.compile()
    if cache_tally["unsaved"]:
        return problem(
            "compiled kernels cannot be saved, so every start of the processor will compile them for a minute or more",
            "Set NUMBA_CACHE_DIR to a folder that lasts and has room, here and for `run`, and check again.",
        )
    return ok("compiled now, and saved for the next start" if cache_tally["saved"] else "already compiled")
