"""The contracts, their history, and rebuilding and judging a round's string."""
