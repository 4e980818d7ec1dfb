"""Reading a ceremony's contract, always at a pinned block."""

from dataclasses import dataclass
from functools import partial
from typing import Final, Self

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import BadAnswer, ChainError, NoSuchContract, Reverted
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool
from watchtower.curve.bn254 import G1_GENERATOR
from watchtower.curve.definition import G1
from watchtower.errors import InputError, WatchtowerError
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Domain
from watchtower.support.waiting import map_concurrently

_READS_AT_ONCE: Final = 8
_IMPOSSIBLE_COUNT: Final = 2**32


@dataclass(frozen=True, slots=True)
class LiveRound:
    """What the contract stores for a round."""

    number: int
    commitment: bytes
    vk: G1


@dataclass(frozen=True, slots=True)
class Contract:
    pool: Pool
    address: ChecksumAddress
    shape: Shape
    first_block: int = 0
    """No log is looked for before this block."""

    @classmethod
    async def at(cls, pool: Pool, address: ChecksumAddress) -> Self:
        """Bind to any contract that speaks the ABI: it need not be built from our source."""
        failures: list[WatchtowerError] = []
        # One endpoint's word is not enough, as it may be behind the deployment.
        for node in pool.ranked():
            try:
                shape = await pool.ask(lambda asked: _read_shape(asked, address), only=node)
            except (NoSuchContract, ChainError) as error:
                failures.append(error)
            else:
                return cls(pool, address, shape)
        raise min(failures, key=lambda error: isinstance(error, ChainError))

    @property
    def domain(self) -> Domain:
        return Domain(self.pool.chain_id, bytes.fromhex(self.address[2:]))

    def provenance(self, live: LiveRound) -> dict[str, object]:
        """Where a round's string comes from, for the header of an export."""
        return {
            "chain_id": self.pool.chain_id,
            "address": self.address,
            "round": live.number,
            "commitment": to_hex(live.commitment),
        }

    async def round_count(self, at: Block, only: Node | None = None) -> int:
        count = int.from_bytes(await self._read(at, 1, only, "roundCount"))
        if count >= _IMPOSSIBLE_COUNT:
            raise BadAnswer(f"the round count served for {self.address} is impossible")
        return count

    async def round(self, number: int, at: Block, only: Node | None = None) -> LiveRound:
        words = await self._read(at, 3, only, "rounds", number)
        return LiveRound(number, words[: abi.WORD_BYTES], G1(words[abi.WORD_BYTES :]))

    async def last_round(self, at: Block, only: Node | None = None) -> LiveRound:
        """Round 0 if no other is live."""
        return await self.round(await self.round_count(at, only), at, only)

    async def rounds(self, numbers: range | list[int], at: Block) -> list[LiveRound]:
        return await map_concurrently(
            lambda number: self.round(number, at), numbers, min(len(numbers), _READS_AT_ONCE)
        )

    async def live_rounds(self, at: Block) -> list[LiveRound]:
        return await self.rounds(range(1, await self.round_count(at) + 1), at)

    async def chunk_published_at(self, root: bytes, at: Block) -> int:
        return int.from_bytes(await self._read(at, 1, None, "chunkPublishedAt", root))

    async def find_deployment_block(self) -> int:
        """Bisect on the contract's code, which takes a node that serves old state."""
        absent, present = -1, (await self.pool.head()).number
        while present - absent > 1:
            middle = (absent + present) // 2
            if await self.pool.ask(partial(Node.code, address=self.address, block_number=middle)):
                present = middle
            else:
                absent = middle
        return present

    async def _read(
        self, at: Block, words: int, only: Node | None, function: str, *arguments: object
    ) -> bytes:
        calldata = abi.encode_call(function, *arguments)

        async def read(node: Node) -> bytes:
            try:
                answer = await node.call(self.address, calldata, at)
            except Reverted:
                answer = b""
            if len(answer) != words * abi.WORD_BYTES:
                raise node.bad_answer(
                    f"has no answer to {function}() of {self.address} at block {at.number}"
                )
            return answer

        return await self.pool.ask(read, only=only)


async def _read_shape(node: Node, address: ChecksumAddress) -> Shape:
    head = await node.block()
    if not await node.code(address, head.number):
        raise NoSuchContract(f"{address} holds no contract on chain {node.expected_chain_id}")
    try:
        n, k, chunk_size = [
            int.from_bytes(await node.call(address, abi.encode_call(function), head))
            for function in ("n", "k", "chunkSize")
        ]
        round_zero = await node.call(address, abi.encode_call("rounds", 0), head)
        if round_zero == bytes(abi.WORD_BYTES) + G1_GENERATOR:
            return Shape(n, k, chunk_size)
    except (Reverted, InputError):
        pass
    raise NoSuchContract(f"{address} holds a contract, but not a Lite-PoT ceremony")
