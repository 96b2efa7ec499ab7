"""The path from a line to its alerts, how it is started, and why it ends."""
