"""The files that provers load. Each module has what `table.py` cannot say of one prover's.

Every one begins each group with its generator, τ^0, which is no part of a string.
"""
