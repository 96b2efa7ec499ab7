"""Cubes, masks and spectra as they lie on disk."""
