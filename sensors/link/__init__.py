"""Lines over ZeroMQ: sending them, taking them in, putting them in order, and keeping up."""
