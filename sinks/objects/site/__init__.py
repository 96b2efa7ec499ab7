"""What a site folder remembers from one visit to the next."""
