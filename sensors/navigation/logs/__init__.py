"""Readers of navigation logs, one for each kind."""
