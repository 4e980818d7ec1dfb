"""The daemon's start-up and its loop. `watcher.py` is one pass, and each room does a part of it."""
