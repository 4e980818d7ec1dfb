"""The worlds in which the real operator runs in place of the daemon."""
