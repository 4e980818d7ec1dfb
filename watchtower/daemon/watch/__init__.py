"""Which block is followed, which rounds are live there, and what the verdict on each is."""
