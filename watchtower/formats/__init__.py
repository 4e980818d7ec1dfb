"""Strings in files: `.ptau`, and our own JSON."""
