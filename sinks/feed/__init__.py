"""The live feed: its publisher, and a subscriber that misses nothing."""
