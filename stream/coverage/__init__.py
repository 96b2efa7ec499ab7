"""Which pixels were searched, how well, and why the others were not."""
