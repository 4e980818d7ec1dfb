"""Off-chain aggregation: the operator, the contributor, and the inclusion check."""
