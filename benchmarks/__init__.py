"""Measurements of watchtower beside its peers. Run `python -m benchmarks --help`."""
