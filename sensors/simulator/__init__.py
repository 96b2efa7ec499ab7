"""Simulated pairs of passes, with the truth about what changed."""
