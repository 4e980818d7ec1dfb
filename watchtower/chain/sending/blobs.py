"""Making blobs ready to send."""

import asyncio

from watchtower.chain.sending.calls import Blob
from watchtower.protocol import kzg


async def make_blobs(data: bytes) -> tuple[Blob, ...]:
    """`data` is whole blobs. Each takes some tenths of a second, off the event loop."""
    return await asyncio.to_thread(_prove, data)


def _prove(data: bytes) -> tuple[Blob, ...]:
    blobs = [data[at : at + kzg.BLOB_BYTES] for at in range(0, len(data), kzg.BLOB_BYTES)]
    parts = zip(blobs, kzg.commitments(blobs), kzg.cell_proofs(blobs), strict=True)
    return tuple(
        Blob(kzg.versioned_hash(commitment), blob, commitment, tuple(proofs))
        for blob, commitment, proofs in parts
    )
