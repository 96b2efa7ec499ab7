"""Detectors whose statistics come from a window around each pixel."""
