"""The live processor: the wiring from the line socket, through the engine, to the feed."""
