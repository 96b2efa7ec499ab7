"""The check before take-off: one file for each thing that is checked."""
