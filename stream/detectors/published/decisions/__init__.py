"""Detectors that wrap others. Each works on scores, so the engine's one threshold still decides."""
