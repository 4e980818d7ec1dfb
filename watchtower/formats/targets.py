"""The names of what can be written. The command line lists them without loading the writers."""

from enum import StrEnum


class Format(StrEnum):
    """A format that `convert` and `export` write."""

    JSON = "json"
    PTAU = "ptau"
    GNARK = "gnark"
    GNARK_LAGRANGE = "gnark-lagrange"
    HALO2 = "halo2"
    CKZG = "ckzg"
    CKZG_JSON = "ckzg-json"
