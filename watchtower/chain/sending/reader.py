"""Asking the endpoints for an account's state, for prices and for receipts."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, Final, TypeVar

from eth_typing import ChecksumAddress
from eth_utils.crypto import keccak

from watchtower.chain.quorum import is_dropped_back
from watchtower.chain.records import (
    Block,
    Finality,
    Receipt,
    is_development_chain,
    is_stale,
    to_hex,
)
from watchtower.chain.rpc import decode
from watchtower.chain.rpc.answers import Answers, Question, ask_all
from watchtower.chain.rpc.endpoints import GRACE_SECONDS, Endpoints
from watchtower.chain.rpc.errors import ChainError, NodeBehind, NodeRefused, Rejected, Reverted
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.messages import ReceiptQuery
from watchtower.chain.sending.readings import (
    AccountState,
    FeeEstimate,
    Median,
    Prices,
    Readings,
    is_dear,
)
from watchtower.support.waiting import backoff_seconds

_T = TypeVar("_T")

_WAIT_FOR_MAJORITY_SECONDS: Final = 1
_RETRIES: Final = 2
_RETRIES_WHILE_BEHIND: Final = 12
"""Behind one URL may stand two nodes, of which one lacks the newest block for a moment."""
_OLD_HEAD_SECONDS: Final = 60

_L1_FEE_ORACLE: Final = "0x420000000000000000000000000000000000000F"
"""The OP Stack's GasPriceOracle."""
_L1_SAMPLE_BYTES: Final = 4096
_L1_FEE_QUESTION: Final = keccak(b"getL1FeeUpperBound(uint256)")[:4] + _L1_SAMPLE_BYTES.to_bytes(32)


class Reader:
    """Reads for one account. It remembers each endpoint's best block, to notice one drop back."""

    def __init__(self, endpoints: Endpoints, account: ChecksumAddress) -> None:
        self._endpoints = endpoints
        self._account = account
        self._best: dict[str, Block] = {}
        self._without_l1_fee: set[str] = set()

    def nodes(self, digests: Collection[str]) -> list[Node]:
        return [node for node in self._endpoints.nodes if node.digest in digests]

    async def readings(
        self,
        finality: Finality | None = None,
        *,
        nonces: bool = True,
        holders: Collection[str] = (),
        patient: bool = False,
    ) -> Readings:
        """Each endpoint's newest block, its nonce there and, given a `finality`, the confirmed."""

        async def ask(node: Node) -> AccountState:
            block = await self._newest_block(node)
            nonce, confirmed = await asyncio.gather(
                self._nonce(node, block) if nonces else _nothing(),
                _confirmed_block(node, block, finality) if finality else _nothing(),
            )
            return AccountState(node.digest, block, nonce, confirmed)

        def will_do(states: Sequence[AccountState]) -> bool:
            """Those that answer first may all be stuck."""
            old = all(is_stale(each.block, time.time(), _OLD_HEAD_SECONDS) for each in states)
            if patient or (old and not is_development_chain(self._endpoints.chain_id)):
                return False
            useful = (each for each in states if each.nonce is not None or not nonces)
            return any(each.endpoint in holders or not holders for each in useful)

        answers = await ask_promptly(self._endpoints, self._endpoints.nodes, ask, will_do)
        if not answers.values:
            raise answers.failure()
        return Readings(self._endpoints.quorum, tuple(_in_order(self._endpoints.nodes, answers)))

    async def with_nonces(self, readings: Readings, holders: Collection[str]) -> Readings:
        """The same readings, with the nonces that they lack read at their blocks."""
        states = {each.endpoint: each for each in readings.states}

        async def ask(node: Node) -> AccountState:
            if (state := states[node.digest]).nonce is not None:
                return state
            return replace(state, nonce=await node.nonce(self._account, state.block))

        def will_do(read: Sequence[AccountState]) -> bool:
            return any(each.endpoint in holders or not holders for each in read)

        answers = await ask_promptly(self._endpoints, self.nodes(states), ask, will_do)
        if not answers.values:
            raise answers.failure()
        states |= {each.endpoint: each for each in answers.values.values()}
        return replace(readings, states=tuple(states.values()))

    async def queued_nonce(self, readings: Readings) -> int:
        """The next nonce with the pools counted in, or zero. A light client has no pool."""
        nodes = self.nodes([each.endpoint for each in readings.states])
        answers = await ask_promptly(self._endpoints, nodes, lambda n: n.nonce(self._account, None))
        return Median.of(answers.values.values() or [0]).low

    async def fee_estimate(
        self, readings: Readings | None, *, blobs: bool = False, patient: bool = False
    ) -> FeeEstimate:
        """A `patient` estimate waits for every endpoint that counts.

        A call is priced even if no endpoint gives a gas price, since the blocks give the base fee.
        """
        readings = readings or await self.readings(nonces=False, patient=patient)
        blocks = {each.endpoint: each.block for each in readings.states}
        if not (nodes := self.nodes(blocks)):
            raise NodeBehind("no endpoint is up to date")

        async def ask(node: Node) -> Prices:
            block = blocks[node.digest]
            numbers = await asyncio.gather(
                _unless_failed(node.gas_price_wei()),
                _unless_failed(node.balance_wei(self._account, block)),
                quantity(node, "eth_blobBaseFee", [], bits=256) if blobs else _nothing(),
                _unless_failed(self._l1_byte_wei(node)),
            )
            if not patient and numbers[0] is not None and is_dear(numbers[0], block):
                block = await _with_present_base_fee(node, block)
            return Prices(node.digest, block, *numbers)

        def will_do(said: Sequence[Prices]) -> bool:
            return not patient and any(each.gas_price_wei is not None for each in said)

        answers = await ask_promptly(self._endpoints, nodes, ask, will_do)
        if not answers.values:
            raise answers.failure()
        said = (answers.values.get(n) or Prices(n.digest, blocks[n.digest]) for n in nodes)
        return FeeEstimate.of(readings.quorum, list(said))

    async def receipts(self, query: ReceiptQuery) -> dict[str, Receipt | ChainError | None]:
        """By endpoint, the receipt of whichever was mined, None if none was, or its failure."""

        async def ask(node: Node) -> Receipt | None:
            failure = None
            for transaction in reversed(query.hashes):
                try:
                    receipt = await node.receipt(transaction)
                except NodeRefused as error:
                    # A node that is building its index refuses unknown hashes, and knows this one.
                    failure = error
                else:
                    if receipt:
                        return receipt
            if failure:
                raise failure
            return None

        def patience(answers: Answers[Receipt | None]) -> float | None:
            agreed = any(votes >= query.voters.majority for _, votes in answers.commonest())
            return 0 if agreed else None

        answers = await ask_all(self.nodes(query.voters.counted), ask, patience)
        said = {**answers.values, **answers.errors}
        return {node.digest: answer for node, answer in said.items()}

    async def _newest_block(self, node: Node) -> Block:
        best = self._best.get(node.digest)
        block = await node.block()
        if best and is_dropped_back(block, best):
            raise NodeBehind(f"{node.label} fell from block {best.number} to block {block.number}")
        self._best[node.digest] = block
        return block

    async def _nonce(self, node: Node, block: Block) -> int | None:
        try:
            return await node.nonce(self._account, block)
        except NodeBehind:
            raise
        except ChainError:
            if len(self._endpoints.nodes) == 1:
                raise
            return None

    async def _l1_byte_wei(self, node: Node) -> int:
        """Most chains have no such oracle, and their endpoints are asked only once."""
        if node.digest not in self._without_l1_fee:
            question = {"to": _L1_FEE_ORACLE, "data": to_hex(_L1_FEE_QUESTION)}
            with contextlib.suppress(Reverted, ValueError, TypeError):
                answer = await node.request("eth_call", [question, "latest"])
                return -(-decode.wei(int(answer, 16)) // _L1_SAMPLE_BYTES)
            self._without_l1_fee.add(node.digest)
        return 0


async def ask_promptly(
    endpoints: Endpoints,
    nodes: Sequence[Node],
    question: Question[_T],
    will_do: Callable[[Sequence[_T]], bool] = bool,
) -> Answers[_T]:
    """The answers that come soon after some that will do: a silent endpoint holds nothing back."""

    def patience(answers: Answers[_T]) -> float | None:
        if not answers.values:
            return None
        quorum = endpoints.quorum
        if all(answers.heard(node) for node in nodes if node.digest in quorum.counted):
            return 0
        if not will_do(list(answers.values.values())):
            return None
        enough = quorum.votes(node.digest for node in answers.values) >= quorum.majority
        return GRACE_SECONDS if enough else _WAIT_FOR_MAJORITY_SECONDS

    answers, failures = await ask_all(nodes, question, patience), 0
    while nodes and not (answers.values or isinstance(answers.failure(), Rejected)):
        behind, failures = isinstance(answers.failure(), NodeBehind), failures + 1
        if failures > (_RETRIES_WHILE_BEHIND if behind else _RETRIES):
            break
        await asyncio.sleep(backoff_seconds(failures, first=0.05 if behind else 0.2, longest=0.4))
        answers = await ask_all(nodes, question, patience)
    return answers


async def quantity(node: Node, method: str, params: list[Any], bits: int = 62) -> int:
    try:
        return decode.natural(int(await node.request(method, params), 16), bits)
    except (ValueError, TypeError):
        raise node.bad_answer(f"sent a malformed answer to {method}") from None


async def _confirmed_block(node: Node, head: Block, finality: Finality) -> Block | None:
    """Nothing but settling depends on it, so it may fail, and is not waited for."""
    with contextlib.suppress(ChainError, TimeoutError):
        async with asyncio.timeout(_WAIT_FOR_MAJORITY_SECONDS):
            if finality == "finalized":
                return await node.block("finalized")
            number = await node.final_number(head, finality)
            if number >= 0:
                return head if number == head.number else await node.block(number)
    return None


def _in_order(nodes: Sequence[Node], answers: Answers[_T]) -> list[_T]:
    return [answers.values[node] for node in nodes if node in answers.values]


async def _unless_failed(reading: Awaitable[_T]) -> _T | None:
    with contextlib.suppress(ChainError):
        return await reading
    return None


async def _with_present_base_fee(node: Node, block: Block) -> Block:
    """A gas price is that of the latest block. Beside an older base fee, it reads as a high tip."""
    with contextlib.suppress(ChainError):
        if (latest := await node.block()).number > block.number:
            return replace(block, base_fee_wei=latest.base_fee_wei)
    return block


async def _nothing() -> None:
    return None
