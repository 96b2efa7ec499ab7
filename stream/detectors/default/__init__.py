"""The default chain: a local model of both passes at two scales, a search for leftover shifts, and a broad scale."""
