"""Polygons that say which ground to search, as map programs save them."""
