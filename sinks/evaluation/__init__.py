"""Scores a run against what truly changed."""
