"""Where a flight lies in the reference: its nominal places, and the search for the true ones."""
