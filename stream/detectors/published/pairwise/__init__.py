"""Detectors that compare one test pixel with one reference pixel, by one model for the whole scene."""
