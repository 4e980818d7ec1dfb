"""One RPC endpoint, and the questions that it is asked."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Final, Literal, cast

import aiohttp
from eth_typing import ChecksumAddress
from web3 import AsyncWeb3
from web3.exceptions import BlockNotFound, TransactionNotFound, Web3Exception
from web3.providers.async_base import AsyncBaseProvider
from web3.types import BlockIdentifier, RPCEndpoint, RPCResponse

from watchtower.chain.records import (
    Block,
    Finality,
    Log,
    Receipt,
    Transaction,
    TransactionLocation,
    to_hex,
)
from watchtower.chain.rpc import decode
from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.rpc.errors import (
    BadAnswer,
    ChainError,
    NodeBehind,
    NoFinality,
    RangeTooWide,
    Unreachable,
    WrongChain,
)
from watchtower.chain.rpc.transport import HttpTransport, Transport, WebSocketTransport

SCHEMES: Final = ("http", "https", "ws", "wss")
_SYNC_SLACK_BLOCKS: Final = 2
_MOST_LOGS: Final = 10_000
"""More in one reply would hold up the event loop while they are decoded."""

Topics = Sequence[Sequence[bytes]]
"""For each position, the topics that match."""


class Node(Endpoint):
    """An execution client, or a provider's gateway to one, which answers JSON-RPC."""

    def __init__(
        self, session: aiohttp.ClientSession, url: str, name: str, timeout_seconds: float
    ) -> None:
        super().__init__(url, SCHEMES, name, timeout_seconds)
        self.expected_chain_id: int | None = None
        self.log_span_blocks = 10_000
        """The widest range of logs that it is believed to serve."""
        self._chain_checked = self._closed = False
        kind = WebSocketTransport if self._url.lower().startswith("ws") else HttpTransport
        self._transport: Transport = kind(session, self._url, lambda: self.label)
        # No middleware: it adds requests to each call, and refuses proof-of-authority headers.
        self._eth = AsyncWeb3(_Provider(self), middleware=[]).eth

    @property
    def can_subscribe(self) -> bool:
        return isinstance(self._transport, WebSocketTransport)

    async def close(self) -> None:
        self._closed = True
        await self._transport.close()

    async def request(self, method: str, params: Any, urgent: bool = False) -> Any:
        """One JSON-RPC exchange, after a check of the chain id if the endpoint may be a new one."""
        if method != "eth_chainId" and self.expected_chain_id and not self._chain_checked:
            await self.chain_id()

        async def send() -> Any:
            if self._closed:
                raise Unreachable(f"{self.label} is no longer in use")
            return await self._transport.request(method, params)

        return await self._exchange(send, urgent)

    async def chain_id(self) -> int:
        with self._reading("chain id"):
            chain_id = decode.quantity(await self.request("eth_chainId", []))
        self._chain_checked = self.expected_chain_id in (None, chain_id)
        if not self._chain_checked:
            error = WrongChain(
                f"{self.label} serves chain {chain_id}, not chain {self.expected_chain_id}"
            )
            self._note(error)
            self.write_off()
            raise error
        return chain_id

    async def block(self, which: int | Literal["latest", "finalized"] = "latest") -> Block:
        """A block of the node's present chain."""
        if which == "finalized":
            return await self._finalized_block()
        numbered = isinstance(which, int)
        with self._reading(f"block {which}" if numbered else f"{which} block"):
            tag = hex(which) if isinstance(which, int) else which
            if (raw := await self.request("eth_getBlockByNumber", [tag, False])) is None:
                raise BlockNotFound(tag)
            block = decode.block(raw)
            if numbered and block.number != which:
                raise ValueError
            return block

    async def _finalized_block(self) -> Block:
        """Clients that have none answer with null, or as they do for any unknown block."""
        try:
            raw = await self.request("eth_getBlockByNumber", ["finalized", False])
        except NodeBehind as error:
            raise NoFinality(str(error)) from None
        if raw is None:
            self._note(missing := NoFinality(f"{self.label} does not have the finalized block"))
            raise missing
        with self._reading("finalized block"):
            return decode.block(raw)

    async def is_syncing(self) -> bool:
        """Whether it says that it is behind. geth also reports work on its indexes, at the head."""
        with self._reading("sync status"):
            if not (raw := await self.request("eth_syncing", [])):
                return False
            return int(raw["highestBlock"], 16) - int(raw["currentBlock"], 16) > _SYNC_SLACK_BLOCKS

    async def final_number(self, head: Block, finality: Finality) -> int:
        """The last block that is trusted to stay, which is negative on a short chain."""
        if finality == "finalized":
            return (await self.block("finalized")).number
        return head.number - finality + 1

    async def call(self, to: ChecksumAddress, data: bytes, at: Block) -> bytes:
        with self._reading("call result"):
            call = {"to": to, "data": to_hex(data)}
            return decode.data(await self.request("eth_call", [call, _pinned(at)]))

    async def code(self, address: ChecksumAddress, at: int | Block) -> bytes:
        with self._reading("code"):
            moment = at if isinstance(at, int) else cast("BlockIdentifier", _pinned(at))
            return bytes(await self._eth.get_code(address, moment))

    async def storage(self, address: ChecksumAddress, slot: int, at: Block) -> bytes:
        with self._reading("storage"):
            where = [address, to_hex(slot.to_bytes(32)), _pinned(at)]
            return decode.word(await self.request("eth_getStorageAt", where))

    async def logs(
        self, address: ChecksumAddress, topics: Topics, first: int, last: int
    ) -> list[Log]:
        query = {
            "address": address,
            "topics": [[to_hex(topic) for topic in choices] for choices in topics],
            "fromBlock": hex(first),
            "toBlock": hex(last),
        }
        with self._reading("logs"):
            found = await self.request("eth_getLogs", [query])
            if len(found) > _MOST_LOGS:
                raise RangeTooWide(f"{self.label} sent over {_MOST_LOGS:,} logs")
            logs = (decode.log(raw) for raw in found if not raw.get("removed"))
            return [
                log
                for log in logs
                if log.address == address and first <= log.place.block_number <= last
            ]

    async def transaction(self, location: TransactionLocation) -> Transaction:
        """By block hash and index, which works after the node has dropped its index of hashes."""
        with self._reading(f"transaction {to_hex(location.transaction)}"):
            where = [to_hex(location.block_hash), hex(location.index)]
            if (raw := await self.request("eth_getTransactionByBlockHashAndIndex", where)) is None:
                raise TransactionNotFound(where[0])
            return decode.transaction(raw)

    async def receipt(self, transaction: bytes) -> Receipt | None:
        with self._reading("receipt"):
            raw = await self.request("eth_getTransactionReceipt", [to_hex(transaction)])
            return None if raw is None else decode.receipt(raw)

    async def nonce(self, account: ChecksumAddress, at: Block | None) -> int:
        """The account's next nonce at a block, or with the node's pool counted in."""
        with self._reading("nonce"):
            moment = _pinned(at) if at else "pending"
            return decode.quantity(await self.request("eth_getTransactionCount", [account, moment]))

    async def balance_wei(self, account: ChecksumAddress, at: Block | None = None) -> int:
        """The account's balance at a block, or at the node's head."""
        with self._reading("balance"):
            moment = _pinned(at) if at else "latest"
            return decode.wei(int(await self.request("eth_getBalance", [account, moment]), 16))

    async def gas_price_wei(self) -> int:
        with self._reading("gas price"):
            return decode.wei(int(await self.request("eth_gasPrice", []), 16))

    async def broadcast(self, raw: bytes) -> None:
        await self.request("eth_sendRawTransaction", [to_hex(raw)], urgent=True)

    async def subscribe(
        self, addresses: Sequence[ChecksumAddress], notify: Callable[[Log | None], None]
    ) -> None:
        """Call `notify` on each of these contracts' logs, until the connection ends.

        It gets None for one that is malformed, or that a reorg removed.
        """
        if not isinstance(self._transport, WebSocketTransport):
            raise BadAnswer(f"{self.label} is not a websocket")
        self._transport.on_notification = lambda params: notify(decode.announced_log(params))
        await self.request("eth_subscribe", ["logs", {"address": list(addresses)}])

    async def wait_unsubscribed(self) -> None:
        if isinstance(self._transport, WebSocketTransport):
            await self._transport.wait_closed()

    async def _disconnect(self) -> None:
        """A websocket can answer pings for ever, and nothing else."""
        await self._transport.close()

    def _note(self, error: ChainError) -> None:
        super()._note(error)
        if isinstance(error, Unreachable):
            self._chain_checked = False

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        """A node may put anything in a result, so any failure to decode one is the node's."""
        try:
            yield
        except (BlockNotFound, TransactionNotFound):
            raise self.bad_answer(f"does not have the {what}") from None
        except (Web3Exception, ValueError, TypeError, LookupError, AttributeError):
            raise self.bad_answer(f"sent a malformed {what}") from None


class _Provider(AsyncBaseProvider):
    """Gives web3 our transport.

    Its own providers retry unasked, drop error bodies, and put the URL in exceptions.
    """

    global_ccip_read_enabled = False

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node

    async def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        return {"jsonrpc": "2.0", "id": 1, "result": await self._node.request(method, params)}


def _pinned(block: Block) -> dict[str, str]:
    """EIP-1898, which web3 passes on but has no type for."""
    return {"blockHash": to_hex(block.hash)}
