"""Finding and following the place of each line in the reference."""
