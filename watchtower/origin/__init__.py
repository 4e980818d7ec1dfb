"""Where a string comes from, whether its secret is public, and which round has it.

Q_1 = τ·G2 determines a whole string, so everything here turns on that one point.
"""
