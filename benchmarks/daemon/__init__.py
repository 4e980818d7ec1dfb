"""The real daemon beside its last release, on a local node that shares the machine with them."""
