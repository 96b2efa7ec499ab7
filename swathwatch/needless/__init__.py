"""Warnings of what was asked for and will do nothing: a setting with no effect, or a flight compared with itself."""
