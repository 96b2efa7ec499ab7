"""What the commands share: their arguments and flags, and what they show to a person."""
