"""Each command's flags and help. Its work is in the folder above.

A command imports its work when it runs, so that `--help` and `verify` do not wait for web3.
"""
