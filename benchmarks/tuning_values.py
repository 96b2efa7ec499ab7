"""Lists the engine's tuning values: `python benchmarks/tuning_values.py`. `stream/tuning.py` says how to sweep one."""

from importlib import import_module

from stream.tuning import VALUES

if __name__ == "__main__":
    import_module("stream.engine")
    for name, (value, unit, reason) in sorted(VALUES.items()):
        print(f"{name:32} {value:>8g} {unit}. {reason}")
