"""The daemon: it follows the chain, judges each round, and challenges the ill-formed."""
