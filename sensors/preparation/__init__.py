"""Turns earlier flights and maps into a reference."""
