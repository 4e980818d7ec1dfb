"""Reading a ceremony's contract at a pinned block, as a majority of the endpoints tell it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Final, Self, TypeVar

from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import NoMajority, NoSuchContract, Reverted
from watchtower.chain.rpc.node import Node
from watchtower.errors import InputError
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Domain
from watchtower.support.waiting import map_concurrently

_T = TypeVar("_T")

READS_AT_ONCE: Final = 8
_IMPOSSIBLE_COUNT: Final = 2**32


@dataclass(frozen=True, slots=True)
class Bond:
    """`round` is 0 while the slot that it reserved is unused."""

    operator: ChecksumAddress
    round: int
    held: bool


@dataclass(frozen=True, slots=True)
class Slot:
    """A booked period in which one operator alone may post, and the bond that backs it."""

    start: int
    bond_id: int


@dataclass(frozen=True, slots=True)
class Contract:
    """A ceremony's contract, and the endpoints through which it is read."""

    endpoints: Endpoints
    address: ChecksumAddress
    shape: Shape
    terms: Terms | None = None
    """None for the plain contract."""
    first_block: int = 0
    """No log is looked for before this block."""

    @classmethod
    async def at(cls, endpoints: Endpoints, address: ChecksumAddress) -> Self:
        """Bind to any contract that speaks an ABI of ours: it need not be built from our source."""
        answers = await endpoints.ask_all(
            lambda node: endpoints.ask(lambda asked: _describe(asked, address), only=node)
        )
        # An endpoint that has no contract there may only be behind the deployment.
        found = [each for each in answers.commonest() if not isinstance(each[0], str)]
        if len(found) > 1 and found[0][1] == found[1][1]:
            raise NoMajority(f"the endpoints give different sizes or terms for {address}")
        for description, _ in found or answers.commonest():
            if isinstance(description, str):
                raise NoSuchContract(description)
            return cls(endpoints, address, *description)
        raise answers.failure()

    @property
    def kind(self) -> abi.Kind:
        return abi.kind_for(self.terms)

    @property
    def domain(self) -> Domain:
        return Domain(self.endpoints.chain_id, bytes.fromhex(self.address[2:]))

    def as_told_by(self, nodes: Iterable[Node]) -> Self:
        return replace(self, endpoints=self.endpoints.only(nodes))

    def settles_at(self, live: LiveRound) -> int | None:
        """When the round's challenge period ends, if it has one."""
        return live.posted_at + self.terms.challenge_period_seconds if self.terms else None

    def provenance(self, live: LiveRound) -> dict[str, object]:
        """Where a round's string comes from, for the header of an export."""
        layout = {"carrier": self.shape.carrier.name, "chunk_size": self.shape.chunk_size}
        return {
            "chain_id": self.endpoints.chain_id,
            "address": self.address,
            "round": live.number,
            "commitment": to_hex(live.commitment),
            **(layout if self.terms else {}),
        }

    async def round_count(self, at: Block) -> int:
        return await self._number(at, "roundCount", below=_IMPOSSIBLE_COUNT)

    async def span(self, at: Block) -> Span:
        count = await self.round_count(at)
        settled = await self._number(at, "settledRound", below=count + 1) if self.terms else 0
        return Span(count, settled)

    async def round(self, number: int, at: Block) -> LiveRound:
        found = await self._read(
            at, lambda answer: self.kind.decode_round(answer, self.shape.curve), "rounds", number
        )
        return LiveRound(number, found.commitment, found.vk, found.posted_at, found.bond_id)

    async def last_round(self, at: Block) -> LiveRound:
        """Round 0 if no other is live."""
        return await self.round(await self.round_count(at), at)

    async def rounds(self, numbers: range | list[int], at: Block) -> list[LiveRound]:
        return await map_concurrently(
            lambda number: self.round(number, at), numbers, min(len(numbers), READS_AT_ONCE)
        )

    async def live_rounds(self, at: Block) -> list[LiveRound]:
        """Those that can still be disproved, which on the plain contract is all of them."""
        return await self.rounds((await self.span(at)).numbers, at)

    async def chunk_published_at(self, root: bytes, at: Block) -> int:
        return await self._number(at, "chunkPublishedAt", root)

    async def booked_until(self, at: Block) -> int:
        return await self._number(at, "bookedUntil")

    async def bond(self, bond_id: int, at: Block) -> Bond:
        operator, number, held = await self._read(at, _words(3), "bonds", bond_id)
        return Bond(to_checksum_address(operator.to_bytes(32)[-20:]), number, bool(held))

    async def slot(self, operator: ChecksumAddress, at: Block) -> Slot | None:
        """The operator's unused slot, which may have lapsed."""
        start, bond_id = await self._read(at, _words(2), "slots", operator)
        return Slot(start, bond_id) if bond_id else None

    async def find_deployment_block(self) -> int:
        """The earliest that any endpoint says, since too late a block would hide rounds."""

        async def bisect(node: Node) -> int:
            async def has_code(number: int) -> bool:
                return bool(
                    await self.endpoints.ask(lambda n: n.code(self.address, number), only=node)
                )

            absent, present = -1, (await self.endpoints.ask(Node.block, only=node)).number
            while present - absent > 1:
                middle = (absent + present) // 2
                absent, present = (absent, middle) if await has_code(middle) else (middle, present)
            return present

        answers = await self.endpoints.ask_all(
            bisect, until=lambda so_far: len(so_far.values) >= self.endpoints.needed
        )
        if not answers.values:
            raise answers.failure()
        return min(answers.values.values())

    async def _number(
        self, at: Block, function: str, *arguments: object, below: int = 2**62
    ) -> int:
        [number] = await self._read(at, _words(1, below), function, *arguments)
        return number

    async def _read(
        self, at: Block, decode: Callable[[bytes], _T | None], function: str, *arguments: object
    ) -> _T:
        calldata = abi.encode_call(function, *arguments)

        async def read(node: Node) -> _T:
            try:
                answer = decode(await node.call(self.address, calldata, at))
            except Reverted:
                answer = None
            if answer is None:
                raise node.bad_answer(
                    f"has no usable answer to {function}() of {self.address} at block {at.number}"
                )
            return answer

        return await self.endpoints.agreed(read)


def _words(count: int, below: int = 2**256) -> Callable[[bytes], tuple[int, ...] | None]:
    def decode(answer: bytes) -> tuple[int, ...] | None:
        whole = len(answer) == count * abi.WORD_BYTES
        return words if whole and max(words := abi.words(answer)) < below else None

    return decode


async def _describe(node: Node, address: ChecksumAddress) -> tuple[Shape, Terms | None] | str:
    """The ceremony's shape and terms, or why the address holds none."""
    head = await node.block()
    if not await node.code(address, head.number):
        return f"{address} holds no contract on chain {node.expected_chain_id}"
    try:
        if kind := abi.kind_of(await node.call(address, abi.encode_call("rounds", 0), head)):
            answers = {
                view: int.from_bytes((await node.call(address, abi.encode_call(view), head))[:32])
                for view in kind.views
            }
            return kind.describe(answers)
    except (Reverted, InputError):
        pass
    return f"{address} holds a contract, but not a Lite-PoT ceremony"
