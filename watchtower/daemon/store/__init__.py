"""The SQLite file, and the records that it keeps across restarts."""
