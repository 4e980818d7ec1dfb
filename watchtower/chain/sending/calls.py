"""What a caller wants mined."""

from dataclasses import dataclass, field

from eth_typing import ChecksumAddress


@dataclass(frozen=True, slots=True)
class Blob:
    """A blob with the proofs that a pool asks for, which are too slow to make for each attempt."""

    versioned_hash: bytes
    data: bytes = field(repr=False)
    commitment: bytes = field(repr=False)
    cell_proofs: tuple[bytes, ...] = field(repr=False)


@dataclass(frozen=True, slots=True)
class Call:
    """What a transaction is to do. `purpose` names it, so that a restart knows it is on its way.

    Its fields are part of the stored format of the daemon's state, and of the operator's.
    """

    to: ChecksumAddress | None
    data: bytes = field(repr=False)
    purpose: str
    least_gas: int = 0
    """A gas limit to try before one is estimated."""
    value_wei: int = 0
    blobs: tuple[Blob, ...] = ()
