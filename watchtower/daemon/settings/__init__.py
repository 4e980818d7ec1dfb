"""The configuration, and the file that it is read from."""
