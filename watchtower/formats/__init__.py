"""Strings in files: our own JSON, and what provers and other ceremonies keep."""
