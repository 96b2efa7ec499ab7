"""The engine: scan lines in, score lines and alerts out. No sockets, no files and no clock."""
