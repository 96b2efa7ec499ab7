"""The stages that a line passes through, and how they are set up from the first lines of a flight."""
