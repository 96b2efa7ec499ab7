"""Recognises cloud in either pass, which is ground that was not searched."""
