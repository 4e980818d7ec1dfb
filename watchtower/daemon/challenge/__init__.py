"""The duty to disprove, its proof, the wallet that pays for it, and each fraud's life."""
