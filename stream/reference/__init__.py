"""The earlier pass: its raster, its place on the map, and the tiles of it held in memory."""
