"""`swathwatch bench`: the highest line rate that this computer sustains."""
