"""Detectors: aligned lines of both passes in, score lines out."""
