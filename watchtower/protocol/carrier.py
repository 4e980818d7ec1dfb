"""How a chunk of G1 elements travels in a transaction, and what the contract hashes of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from watchtower.protocol import kzg
from watchtower.protocol.kzg import BLOB_BYTES, WORD_BYTES


def split(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


@dataclass(frozen=True, repr=False)
class Carrier(ABC):
    """How a string's G1 elements reach the chain: in calldata, or in blobs."""

    name: str
    """As in files and flags."""
    least_chunk_bytes: int
    most_chunk_bytes: int
    usual_chunk_bytes: int
    """The largest chunk that is chosen by default."""

    def __repr__(self) -> str:
        return self.name.upper()

    @abstractmethod
    def load(self) -> None:
        """Do ahead of time the slow work that the first chunk would otherwise wait for."""

    @abstractmethod
    def blob_count(self, chunk_bytes: int) -> int:
        """How many blobs carry a chunk of this size."""

    @abstractmethod
    def pack(self, chunk: bytes) -> tuple[bytes, tuple[bytes, ...]]:
        """What goes into the call's argument, and into the transaction's blobs."""

    @abstractmethod
    def leaves(self, points: bytes, versioned_hashes: Sequence[bytes]) -> bytes:
        """The words under a chunk's root, from the call's argument and the blobs' hashes."""

    @abstractmethod
    def leaf_span(self, element: slice) -> slice:
        """Which of those words stand for the element that these bytes of the chunk hold."""

    @abstractmethod
    def witnesses(self, elements: Sequence[tuple[bytes, slice]]) -> list[bytes]:
        """For each chunk and element in it, what ties the element to its leaf."""

    def leaves_of(self, chunk: bytes) -> bytes:
        points, blobs = self.pack(chunk)
        return self.leaves(points, [kzg.versioned_hash(each) for each in kzg.commitments(blobs)])


class _Calldata(Carrier):
    """The leaf of a two-word element is the parent of its words, so the tree is over words."""

    def load(self) -> None:
        pass

    def blob_count(self, chunk_bytes: int) -> int:
        return 0

    def pack(self, chunk: bytes) -> tuple[bytes, tuple[bytes, ...]]:
        return chunk, ()

    def leaves(self, points: bytes, versioned_hashes: Sequence[bytes]) -> bytes:
        return points

    def leaf_span(self, element: slice) -> slice:
        return element

    def witnesses(self, elements: Sequence[tuple[bytes, slice]]) -> list[bytes]:
        return [b""] * len(elements)


class _Blobs(Carrier):
    """A leaf is a blob's versioned hash. A witness is its commitment, and a proof for each word."""

    def load(self) -> None:
        kzg.load()

    def blob_count(self, chunk_bytes: int) -> int:
        return chunk_bytes // BLOB_BYTES

    def pack(self, chunk: bytes) -> tuple[bytes, tuple[bytes, ...]]:
        return b"", tuple(split(chunk, BLOB_BYTES))

    def leaves(self, points: bytes, versioned_hashes: Sequence[bytes]) -> bytes:
        return b"".join(versioned_hashes)

    def leaf_span(self, element: slice) -> slice:
        start = element.start // BLOB_BYTES * WORD_BYTES
        return slice(start, start + WORD_BYTES)

    def witnesses(self, elements: Sequence[tuple[bytes, slice]]) -> list[bytes]:
        blobs = [split(chunk, BLOB_BYTES)[span.start // BLOB_BYTES] for chunk, span in elements]
        words = [
            [
                (blob, at % BLOB_BYTES // WORD_BYTES)
                for at in range(span.start, span.stop, WORD_BYTES)
            ]
            for blob, (_, span) in zip(blobs, elements, strict=True)
        ]
        # One request for all of them keeps every core busy.
        proofs = iter(kzg.word_proofs([word for each in words for word in each]))
        return [
            commitment + b"".join(next(proofs) for _ in each)
            for commitment, each in zip(kzg.commitments(blobs), words, strict=True)
        ]


CALLDATA: Final[Carrier] = _Calldata(
    "calldata", least_chunk_bytes=WORD_BYTES, most_chunk_bytes=2**26, usual_chunk_bytes=2**16
)
BLOBS: Final[Carrier] = _Blobs(
    "blobs",
    least_chunk_bytes=BLOB_BYTES,
    most_chunk_bytes=4 * BLOB_BYTES,
    usual_chunk_bytes=4 * BLOB_BYTES,
)
CARRIERS: Final = {carrier.name: carrier for carrier in (CALLDATA, BLOBS)}
