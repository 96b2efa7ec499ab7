"""The error that every layer raises for input that a user can put right."""


class SwathwatchError(Exception):
    """Bad input. The message is one line that names the cause and, where there is one, the remedy."""
