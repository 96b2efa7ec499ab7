"""The ENVI format: a text header beside a file of raw values."""
