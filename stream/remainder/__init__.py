"""What the leading components leave of each pass's spectrum, where camouflage shows. See docs/spectrum.md."""
