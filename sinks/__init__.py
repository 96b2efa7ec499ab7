"""Where results go: the run folder, the feed, exports, the console and evaluation."""
