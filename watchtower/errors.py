"""The root of every failure that watchtower expects."""


class WatchtowerError(Exception):
    """An expected failure. Its text names the cause in one line, and holds no secret."""


class InputError(WatchtowerError, ValueError):
    """An argument, a file or a setting cannot be used."""
