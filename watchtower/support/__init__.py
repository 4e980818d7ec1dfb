"""Small helpers that know nothing of ceremonies."""
