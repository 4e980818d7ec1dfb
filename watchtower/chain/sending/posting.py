"""Sending the contract its calls, and waiting until they are mined."""

import asyncio
import time
from collections.abc import Sequence
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract, LiveRound
from watchtower.chain.ceremony.history import CHUNK_LIFETIME_SECONDS
from watchtower.chain.records import Receipt, to_hex
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.nonces import Call, Submission
from watchtower.chain.sending.sender import Sender
from watchtower.curve.bn254 import G1_IDENTITY, G2_IDENTITY
from watchtower.curve.interface import Backend
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Signatures, Update
from watchtower.support.waiting import backoff_seconds

PROOF_GAS_LIMIT: Final = 400_000
"""Above the dearest proof, so that none depends on a node's estimate being right."""

_PATIENCE_SECONDS: Final = 600
_CHUNKS_IN_FLIGHT: Final = 16
"""As many pending transactions as geth guarantees to keep for one account."""


class NotMined(ChainError):
    """The transaction reverted, lost its nonce, or is still pending."""


def proof_purpose(address: ChecksumAddress, live: LiveRound) -> str:
    return f"disprove {address} round {live.number} {to_hex(live.commitment)}"


def proof_call(address: ChecksumAddress, live: LiveRound, proof: FraudProof) -> Call:
    calldata = abi.encode_proof(live.number, proof)
    return Call(address, calldata, proof_purpose(address, live), PROOF_GAS_LIMIT)


def split_update(
    backend: Backend, shape: Shape, update: Update
) -> tuple[dict[bytes, bytes], abi.UpdateCall]:
    """The chunks to publish first, by root, and the arguments of the update itself."""
    head, *chunks = abi.split(update.string.g1, shape.chunk_bytes)
    roots = [backend.merkle_root(chunk) for chunk in chunks]
    call = abi.UpdateCall(head, b"".join(roots), update.string.g2, update.signatures)
    return dict(zip(roots, chunks, strict=True)), call


def update_bytes(shape: Shape) -> int:
    """The size of an update's calldata."""
    signatures = Signatures(G2_IDENTITY, G2_IDENTITY, G1_IDENTITY)
    roots = bytes(abi.WORD_BYTES * (shape.n // shape.chunk_size - 1))
    call = abi.UpdateCall(bytes(shape.chunk_bytes), roots, G2_IDENTITY * shape.k, signatures)
    return len(abi.encode_update(call))


async def transact(sender: Sender, calls: Sequence[Call]) -> list[Receipt]:
    """Send the calls at once, and wait until each is mined and has succeeded."""
    submissions = [await sender.send(call) for call in calls]
    deadline = time.monotonic() + _PATIENCE_SECONDS
    polls = 0
    while waiting := [each for each in submissions if not (each.receipt or each.settled)]:
        if time.monotonic() > deadline:
            raise NotMined(_why_pending(sender, waiting[0]))
        polls += 1
        await asyncio.sleep(backoff_seconds(polls, first=0.02, longest=2))
        try:
            await sender.advance()
        except ChainError:
            if time.monotonic() > deadline:
                raise
    return [_success(each) for each in submissions]


async def deploy(sender: Sender, shape: Shape) -> Receipt:
    code = abi.encode_deployment(shape.n, shape.k, shape.chunk_size)
    [receipt] = await transact(sender, [Call(None, code, f"deploy {shape}")])
    return receipt


async def publish(
    sender: Sender, contract: Contract, backend: Backend, update: Update
) -> list[Receipt]:
    """Publish the chunks that the contract lacks, and then the update, whose receipt is last."""
    chunks, call = split_update(backend, contract.shape, update)
    head = await contract.pool.head()
    # Half of the lifetime is left for the rest of the transactions to be mined in.
    fresh_since = max(1, head.timestamp - CHUNK_LIFETIME_SECONDS // 2)
    due = [root for root in chunks if await contract.chunk_published_at(root, head) < fresh_since]
    receipts = []
    for at in range(0, len(due), _CHUNKS_IN_FLIGHT):
        receipts += await transact(
            sender,
            [
                Call(
                    contract.address,
                    abi.encode_call("publishChunk", chunks[root]),
                    f"chunk {contract.address} {to_hex(root)}",
                )
                for root in due[at : at + _CHUNKS_IN_FLIGHT]
            ],
        )
    purpose = f"update {contract.address} {to_hex(call.commitment(backend))}"
    return receipts + await transact(
        sender, [Call(contract.address, abi.encode_update(call), purpose)]
    )


def _success(submission: Submission) -> Receipt:
    if submission.receipt is None:
        raise NotMined(f"nonce {submission.nonce} was used by a transaction signed elsewhere")
    if not submission.succeeded:
        ending = "was a cancellation" if submission.cancelled else "reverted"
        raise NotMined(f"transaction {to_hex(submission.receipt.place.transaction)} {ending}")
    return submission.receipt


def _why_pending(sender: Sender, submission: Submission) -> str:
    cause = sender.refusal(submission) or submission.trouble or "it may still be mined"
    transaction = to_hex(submission.attempts[-1].hash)
    return f"transaction {transaction} is not mined after {_PATIENCE_SECONDS} s: {cause}"
