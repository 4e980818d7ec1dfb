"""One RPC endpoint: its questions, its time-out, and the record of its health."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Final, cast

import aiohttp
from eth_typing import ChecksumAddress, HexStr
from hexbytes import HexBytes
from web3 import AsyncWeb3
from web3.exceptions import (
    BlockNotFound,
    TransactionNotFound,
    Web3Exception,
)
from web3.providers.async_base import AsyncBaseProvider
from web3.types import BlockIdentifier, FilterParams, RPCEndpoint, RPCResponse, TxParams

from watchtower.chain.records import Block, Log, Place, Receipt, parse_address, to_hex
from watchtower.chain.rpc.errors import (
    BadAnswer,
    ChainError,
    NodeRefused,
    RangeTooWide,
    RateLimited,
    Unreachable,
    WrongChain,
)
from watchtower.chain.rpc.transport import HttpTransport, Transport, WebSocketTransport
from watchtower.support.network import checked_url, describe_failure, public_host

SCHEMES: Final = ("http", "https", "ws", "wss")
FAILURE_KINDS: Final[dict[type[ChainError], str]] = {
    Unreachable: "unreachable",
    RateLimited: "rate_limited",
    RangeTooWide: "range_too_wide",
    NodeRefused: "refused",
    BadAnswer: "bad_answer",
    WrongChain: "wrong_chain",
}
"""The failures that are held against an endpoint, and their names in metrics."""

Topics = Sequence[Sequence[bytes]]
"""For each position, the topics that match."""


class Node:
    """Every method raises a `ChainError` that names the endpoint and never its URL."""

    def __init__(
        self, session: aiohttp.ClientSession, url: str, name: str, timeout_seconds: float
    ) -> None:
        url = checked_url(url, SCHEMES)
        self.name = name
        self.host = public_host(url)
        self.label = f"{name} ({self.host})"
        self.expected_chain_id: int | None = None
        self.requests = 0
        self.errors: Counter[str] = Counter()
        self.quiet_until = 0.0
        """The monotonic time before which the provider asked not to be called."""
        self._timeout_seconds = timeout_seconds
        self._chain_checked = False
        kind = WebSocketTransport if url.lower().startswith("ws") else HttpTransport
        self._transport: Transport = kind(session, url, self.label)
        # No middleware: it adds requests to each call, and refuses proof-of-authority headers.
        self._eth = AsyncWeb3(_Provider(self), middleware=[]).eth

    @property
    def can_subscribe(self) -> bool:
        return isinstance(self._transport, WebSocketTransport)

    async def close(self) -> None:
        await self._transport.close()

    async def request(self, method: str, params: Any) -> Any:
        """One JSON-RPC exchange, after a check of the chain id if the endpoint may be a new one."""
        if method != "eth_chainId" and self.expected_chain_id and not self._chain_checked:
            await self.chain_id()
        if (wait := self.quiet_until - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        self.requests += 1
        try:
            try:
                async with asyncio.timeout(self._timeout_seconds):
                    return await self._transport.request(method, params)
            except (aiohttp.ClientError, OSError, ValueError) as error:
                # A websocket can answer pings for ever, and nothing else.
                await self._transport.close()
                raise Unreachable(f"{self.label}: {describe_failure(error)}") from None
        except ChainError as error:
            self._note(error)
            raise

    async def chain_id(self) -> int:
        with self._reading("chain id"):
            chain_id = _natural(int(await self.request("eth_chainId", []), 16))
        self._chain_checked = self.expected_chain_id in (None, chain_id)
        if not self._chain_checked:
            error = WrongChain(
                f"{self.label} serves chain {chain_id}, not chain {self.expected_chain_id}"
            )
            self._note(error)
            raise error
        return chain_id

    async def block(self, number: int | None = None) -> Block:
        """A block of the node's present chain, by default the latest."""
        with self._reading("latest block" if number is None else f"block {number}"):
            # web3 decodes every field, and refuses the long ones of proof-of-authority chains.
            tag = "latest" if number is None else hex(number)
            if (raw := await self.request("eth_getBlockByNumber", [tag, False])) is None:
                raise BlockNotFound(tag)
            base_fee = raw.get("baseFeePerGas")
            block = Block(
                _natural(int(raw["number"], 16)),
                _hash(HexBytes(raw["hash"])),
                _hash(HexBytes(raw["parentHash"])),
                _natural(int(raw["timestamp"], 16)),
                None if base_fee is None else _wei(int(base_fee, 16)),
            )
            if number not in (None, block.number):
                raise ValueError
            return block

    async def call(self, to: ChecksumAddress, data: bytes, at: Block) -> bytes:
        with self._reading("call result"):
            call = _unpriced(None, to, data)
            return bytes(await self._eth.call(call, _pinned(at), ccip_read_enabled=False))

    async def code(self, address: ChecksumAddress, block_number: int) -> bytes:
        with self._reading("code"):
            return bytes(await self._eth.get_code(address, block_number))

    async def logs(
        self, address: ChecksumAddress, topics: Topics, first: int, last: int
    ) -> list[Log]:
        query: FilterParams = {
            "address": address,
            "topics": [[HexStr(to_hex(topic)) for topic in choices] for choices in topics],
            "fromBlock": first,
            "toBlock": last,
        }
        with self._reading("logs"):
            return [
                _log(log)
                for log in await self._eth.get_logs(query)
                if log["address"] == address
                and first <= log["blockNumber"] <= last
                and not log.get("removed")
            ]

    async def calldata(self, place: Place) -> bytes:
        """By block hash and index, which works after the node has dropped its index of hashes."""
        with self._reading(f"transaction {to_hex(place.transaction)}"):
            # The other fields are the sender's to choose, so no decoder may get to fail on them.
            where = [to_hex(place.block_hash), hex(place.index)]
            if (raw := await self.request("eth_getTransactionByBlockHashAndIndex", where)) is None:
                raise TransactionNotFound(where[0])
            return bytes.fromhex(raw["input"].removeprefix("0x"))

    async def receipt(self, transaction: bytes) -> Receipt | None:
        with self._reading("receipt"):
            try:
                receipt = await self._eth.get_transaction_receipt(HexBytes(transaction))
            except TransactionNotFound:
                return None
            return Receipt(
                _place(receipt),
                succeeded=receipt["status"] == 1,
                gas_used=_natural(receipt["gasUsed"]),
                cost_wei=_natural(receipt["gasUsed"]) * _wei(receipt.get("effectiveGasPrice", 0)),
                contract=receipt.get("contractAddress"),
            )

    async def nonce(self, account: ChecksumAddress, at: Block | None) -> int:
        """The account's next nonce at a block, or with the node's pool counted in."""
        with self._reading("nonce"):
            moment = _pinned(at) if at else "pending"
            return _natural(await self._eth.get_transaction_count(account, moment))

    async def balance_wei(self, account: ChecksumAddress) -> int:
        with self._reading("balance"):
            return _wei(await self._eth.get_balance(account, "latest"))

    async def gas_price_wei(self) -> int:
        with self._reading("gas price"):
            return _wei(await self._eth.gas_price)

    async def estimate_gas(
        self, sender: ChecksumAddress | None, to: ChecksumAddress | None, data: bytes
    ) -> int:
        with self._reading("gas estimate"):
            return _natural(await self._eth.estimate_gas(_unpriced(sender, to, data), "latest"))

    async def rehearse(
        self, sender: ChecksumAddress, to: ChecksumAddress | None, data: bytes, gas: int
    ) -> None:
        """Run a call once with this much gas, and raise if it fails."""
        call = _unpriced(sender, to, data)
        call["gas"] = gas
        with self._reading("call result"):
            await self._eth.call(call, "latest", ccip_read_enabled=False)

    async def broadcast(self, raw: bytes) -> None:
        await self.request("eth_sendRawTransaction", [to_hex(raw)])

    async def subscribe(
        self, addresses: Sequence[ChecksumAddress], notify: Callable[[Log | None], None]
    ) -> None:
        """Call `notify` on each of these contracts' logs, until the connection ends.

        It gets None for one that is malformed, or that a reorg removed.
        """
        if not isinstance(self._transport, WebSocketTransport):
            raise BadAnswer(f"{self.label} is not a websocket")
        self._transport.on_notification = lambda params: notify(_announced(params))
        await self.request("eth_subscribe", ["logs", {"address": list(addresses)}])

    async def wait_unsubscribed(self) -> None:
        if isinstance(self._transport, WebSocketTransport):
            await self._transport.wait_closed()

    def bad_answer(self, what: str) -> BadAnswer:
        """Count an answer that proved wrong, and give the error to raise for it."""
        error = BadAnswer(f"{self.label} {what}")
        self._note(error)
        return error

    def _note(self, error: ChainError) -> None:
        if kind := FAILURE_KINDS.get(type(error)):
            self.errors[kind] += 1
        if isinstance(error, Unreachable):
            self._chain_checked = False
        if isinstance(error, RateLimited):
            self.quiet_until = time.monotonic() + error.wait_seconds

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
    """web3's own providers retry unasked, drop error bodies, and put the URL in exceptions."""

    global_ccip_read_enabled = False

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node

    async def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        return {"jsonrpc": "2.0", "id": 1, "result": await self._node.request(method, params)}


def _unpriced(sender: ChecksumAddress | None, to: ChecksumAddress | None, data: bytes) -> TxParams:
    """With fees set, a low balance would read as a failure of the call."""
    call: TxParams = {"data": HexStr(to_hex(data))}
    if sender:
        call["from"] = sender
    if to:
        call["to"] = to
    return call


def _pinned(block: Block) -> BlockIdentifier:
    """EIP-1898, which web3 passes on but has no type for."""
    return cast("BlockIdentifier", {"blockHash": to_hex(block.hash)})


def _place(found: Any) -> Place:
    return Place(
        _natural(found["blockNumber"]),
        _hash(found["blockHash"]),
        _natural(found["transactionIndex"]),
        _hash(found["transactionHash"]),
    )


def _announced(params: Any) -> Log | None:
    """Notifications do not pass through web3, so their hexadecimal is decoded here."""
    with suppress(ValueError, TypeError, LookupError, AttributeError):
        if not (raw := params["result"]).get("removed"):
            return _log(
                {key: int(raw[key], 16) for key in ("blockNumber", "transactionIndex")}
                | {key: HexBytes(raw[key]) for key in ("blockHash", "transactionHash")}
                | {"address": parse_address(raw["address"]), "topics": map(HexBytes, raw["topics"])}
            )
    return None


def _log(found: Any) -> Log:
    return Log(_place(found), found["address"], tuple(map(_hash, found["topics"])))


def _natural(value: object, bits: int = 62) -> int:
    """By default, small enough to store and to add to."""
    if not (isinstance(value, int) and 0 <= value < 2**bits):
        raise ValueError
    return value


def _wei(value: object) -> int:
    return _natural(value, bits=256)


def _hash(value: object) -> bytes:
    if not (isinstance(value, bytes) and len(value) == 32):
        raise ValueError
    return bytes(value)
