"""Running statistics: the moments of both passes, and the tails of scores."""
