"""Lite-PoT as pure functions: no I/O, and no knowledge of how a string reaches the chain."""
