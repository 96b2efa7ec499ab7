"""The share of float32 arithmetic instructions that are vector ones, in the kernels where a line's time goes.

    python benchmarks/generated_code.py

It compiles afresh, since cached code cannot be inspected. The same LLVM code is then also lowered for 64-bit ARM.
"""

import os
import re
import tempfile

import llvmlite.binding as llvm

KERNELS = {
    "stream.spectra.projection": ("bin_line", "multiply"),
    "stream.reference.interpolation": ("interpolate", "interpolate_with_slopes"),
    "stream.pairing.flow": ("keep_detail", "weigh_terms", "spread_terms", "solve_flow"),
    "stream.pairing.sharpness": ("soften",),
    "stream.spectra.band_selection": ("drop_dark_channels",),
    "stream.detectors.default.local_kernels": (
        "take_contrast",
        "take_features",
        "sum_patches",
        "sum_windows",
        "score_cells",
    ),
    "stream.detectors.default.shift_search": ("search_lines",),
    "stream.detectors.default.broad_scale": ("score_broadly",),
    "stream.detectors.default.object_inputs": ("take_inputs",),
    "stream.detectors.default.object_network": ("run_network",),
    "stream.reference.spectrum_tiles": ("keep_pixels", "sample_cells"),
    "stream.remainder.energy_kernels": ("take_contrasts", "weigh_remainders"),
    "stream.remainder.novelty_kernels": ("score_cells",),
}
# For each processor: its triple and name, and how it spells vector and scalar float32 arithmetic.
_X86 = r"\bv(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
_ARM = r"\bf(?:add|sub|mul|div|sqrt|ml[as]|n?m(?:add|sub))\s+"
PROCESSORS = {
    "AVX2": ("x86_64-linux-gnu", "haswell", _X86 + r"ps\s.*%ymm", _X86 + r"ss\s"),
    "NEON": ("aarch64-linux-gnu", "cortex-a78", _ARM + r"v\d+\.4s", _ARM + r"s\d+"),
}


def instructions(kernel, processor):
    """The numbers of vector and of scalar instructions."""
    triple, name, *patterns = PROCESSORS[processor]
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(name)
    module = llvm.parse_assembly(kernel.inspect_llvm(kernel.signatures[0]))
    module.triple, module.data_layout = triple, str(machine.target_data)
    assembly = machine.emit_assembly(module)
    return [len(re.findall(pattern, assembly)) for pattern in patterns]


def main():
    from importlib import import_module

    from stream.settings import Settings
    from stream.warm_up import compile_kernels

    compile_kernels(Settings())
    for module, names in KERNELS.items():
        for name in names:
            counts = {each: instructions(getattr(import_module(module), name), each) for each in PROCESSORS}
            shares = (f"{each} {vector:4} of {vector + scalar:4}" for each, (vector, scalar) in counts.items())
            print(f"{name:25}", *shares, sep="   ")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="swathwatch-kernels-") as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        main()
