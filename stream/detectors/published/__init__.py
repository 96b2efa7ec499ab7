"""The published methods behind `--detector`. `methods.py` is their table."""
