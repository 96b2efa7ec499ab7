"""The self-contained page that a finished run leaves."""
