"""Fits a camera's mounting, time offset and scale to what a flight saw."""
