"""What is done to a line before a method scores it."""
