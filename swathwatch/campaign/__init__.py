"""Replays many flights or settings and tabulates them, for `compare` and `campaign`."""
