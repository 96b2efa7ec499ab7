"""One module per command. Each defines `command` and its help `PANEL`, and imports heavy libraries late."""
