"""Getting calls mined: signers, fees and nonces."""
