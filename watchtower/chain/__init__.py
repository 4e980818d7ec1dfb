"""Ethereum: endpoints, the contract, strings in calldata, and sending transactions."""
