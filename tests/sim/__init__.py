"""A deterministic simulator of the whole daemon. docs/simulator.md is its manual."""
