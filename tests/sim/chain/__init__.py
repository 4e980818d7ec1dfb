"""A model of Ethereum: the contracts, blocks, the transaction pool, and the nodes."""
