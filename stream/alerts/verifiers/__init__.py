"""Thorough checks of a candidate before it becomes an alert."""
