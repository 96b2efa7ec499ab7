"""Raw lines as they come in: checks, a ring of copies, and their projection onto components."""
