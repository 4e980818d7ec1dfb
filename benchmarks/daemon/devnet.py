"""A local chain on which rounds are quick to publish, since nothing is signed or simulated."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import Any, Final

from benchmarks.contenders import BenchmarkError
from benchmarks.inputs import spoil
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import to_hex
from watchtower.chain.rpc.endpoints import Endpoints, open_endpoints
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.cli.anvil import OSAKA, funded_account, running_anvil
from watchtower.cli.beacon import beacon_application
from watchtower.curve import default_backend
from watchtower.curve.definition import G2
from watchtower.protocol import kzg
from watchtower.protocol.contribution import draw_secret, public_key, raise_string
from watchtower.protocol.string import Shape, String
from watchtower.protocol.update import Domain, Signatures, Update, weights
from watchtower.support.serving import serving

TINY: Final = Shape(2, 1, 2)
"""The smallest string that the contracts take."""
PATIENCE_SECONDS: Final = 120
"""The longest wait for anything that should come at once."""

Transaction = dict[str, Any]
"""The argument of `eth_sendTransaction`, apart from its sender."""

_BACKEND: Final = default_backend()
_OPERATOR: Final = "0x" + "0a" * 20
_GAS: Final = 2**23
_CELLS_PER_BLOB: Final = 128


@dataclass(slots=True)
class Devnet:
    """An anvil that mines only when it is told to."""

    url: str
    endpoints: Endpoints
    beacon_urls: list[str] = field(default_factory=list)

    @property
    def ws_url(self) -> str:
        return "ws" + self.url.removeprefix("http")

    async def ask(self, method: str, *params: object) -> Any:
        return await self.endpoints.nodes[0].request(method, list(params))

    async def funded_key(self) -> str:
        return (await funded_account(self.endpoints)).key.hex()

    async def submit(self, transaction: Transaction) -> str:
        """Leave it in the pool, and give its hash."""
        return str(await self.ask("eth_sendTransaction", transaction | {"from": _OPERATOR}))

    async def mine(self, *transactions: Transaction) -> None:
        """A block for each."""
        for each in transactions:
            sent = await self.submit(each)
            await self.ask("evm_mine")
            await self.receipt(sent)

    async def receipt(self, sent: str) -> dict[str, Any]:
        found: dict[str, Any] | None = await self.ask("eth_getTransactionReceipt", sent)
        if found is None or found["status"] != "0x1":
            raise BenchmarkError(f"the operator's transaction {sent} did not succeed")
        return found

    async def deploy(self, shape: Shape, terms: Terms | None = None) -> "Ceremony":
        code = abi.kind_for(terms).encode_deployment(shape, terms)
        sent = await self.submit({"data": to_hex(code), "gas": hex(_GAS)})
        await self.ask("evm_mine")
        return Ceremony(self, await self.receipt(sent), shape, terms)


@dataclass(frozen=True, slots=True)
class Round:
    """A string, and the transactions that publish it. They name no contract."""

    string: String
    chunks: list[Transaction]
    update: Transaction


class Ceremony:
    """A deployed contract, and its only operator, who keeps every secret."""

    def __init__(
        self, devnet: Devnet, deployment: dict[str, Any], shape: Shape, terms: Terms | None
    ) -> None:
        self.devnet = devnet
        self.address: str = deployment["contractAddress"]
        self.start_block = int(deployment["blockNumber"], 16)
        self.shape = shape
        self._terms = terms
        self._domain = Domain(devnet.endpoints.chain_id, bytes.fromhex(self.address[2:]))
        self._key_secret = 1
        """The secret of the last well-formed round's key. With it, any string can be signed."""

    def sign(self, string: String, *, faulty: bool = False) -> Round:
        """A round to follow the last well-formed one that this gave.

        A fault is put in the last element, which is the slowest to find.
        """
        shape, curve = self.shape, self.shape.curve
        q1 = G2(string.element(2, 1))
        # The contributor's own secret is 1.
        signatures = Signatures(
            _BACKEND.g2.combine([q1], [self._key_secret]), q1, curve.g1_generator
        )
        update = Update(spoil(string, 1, shape.n) if faulty else string, signatures)
        if not faulty:
            vk_pre = public_key(_BACKEND, self._key_secret)
            rho_1, rho_2 = weights(curve, self._domain, vk_pre, signatures, q1)
            self._key_secret = (rho_1 * self._key_secret + rho_2) % curve.group_order
        posting = abi.kind_for(self._terms).encode_posting(_BACKEND, shape, update)
        bond = {"value": hex(self._terms.bond_wei if self._terms else 0)}
        chunks = [_transaction(each) for each in posting.chunks.values()]
        return Round(update.string, chunks, _transaction(posting.update) | bond)

    async def stage(self, new: Round) -> str:
        """Mine its chunks, leave its update in the pool for the next block, and give that hash."""
        await self.devnet.mine(*(each | {"to": self.address} for each in new.chunks))
        return await self.devnet.submit(new.update | {"to": self.address})

    async def publish(self, new: Round) -> None:
        await self._publish_in_one_block([new])

    async def fill(self, count: int, per_block: int = 1) -> None:
        """Publish this many well-formed rounds, each with a new string."""
        for done in range(0, count, per_block):
            strings = (new_string(self.shape) for _ in range(min(per_block, count - done)))
            await self._publish_in_one_block(map(self.sign, strings))

    async def round_count(self) -> int:
        call = {"to": self.address, "data": to_hex(abi.encode_call("roundCount"))}
        return int(await self.devnet.ask("eth_call", call, "latest"), 16)

    async def await_proof(self) -> None:
        """Mine blocks until a proof has voided a round."""
        count = await self.round_count()
        async with asyncio.timeout(PATIENCE_SECONDS):
            while await self.round_count() == count:
                await asyncio.sleep(0.1)
                if (await self.devnet.ask("txpool_status"))["pending"] != "0x0":
                    await self.devnet.ask("evm_mine")

    async def _publish_in_one_block(self, rounds: Iterable[Round]) -> None:
        sent = [await self.stage(each) for each in rounds]
        await self.devnet.ask("evm_mine")
        await self.devnet.receipt(sent[-1])  # its signature fails unless all before it are live


def new_string(shape: Shape) -> String:
    initial = String.initial(shape.n, shape.k, shape.curve)
    return raise_string(_BACKEND, initial, draw_secret(shape.curve))


@contextlib.asynccontextmanager
async def running_devnet(*options: str, with_beacon: bool = False) -> AsyncIterator[Devnet]:
    # Like most nodes it keeps only recent state. Writing the rest to disk would take long.
    rules = (*OSAKA, "--no-mining", "--prune-history", "128", "--gas-limit", str(2**30))
    async with contextlib.AsyncExitStack() as stack:
        url = stack.enter_context(running_anvil(*rules, *options))
        endpoints = await stack.enter_async_context(open_endpoints([url], PATIENCE_SECONDS))
        await endpoints.identify()
        devnet = Devnet(url, endpoints)
        await devnet.ask("anvil_impersonateAccount", _OPERATOR)
        await devnet.ask("anvil_setBalance", _OPERATOR, hex(10**6 * ETHER))
        if with_beacon:
            beacon = serving(beacon_application(url), "127.0.0.1:0")
            devnet.beacon_urls.append(await stack.enter_async_context(beacon))
        yield devnet


def _transaction(payload: abi.Payload) -> Transaction:
    fields = {"data": to_hex(payload.data), "gas": hex(_GAS)}
    if not payload.blobs:
        return fields
    commitments = kzg.commitments(payload.blobs)
    return fields | {
        "maxFeePerBlobGas": hex(10 * GWEI),
        "blobVersionedHashes": [to_hex(kzg.versioned_hash(each)) for each in commitments],
        "blobs": list(map(to_hex, payload.blobs)),
        "commitments": list(map(to_hex, commitments)),
        # Cell proofs are slow to make, and anvil checks none for an impersonated account.
        "cellProofs": list(map(to_hex, commitments)) * _CELLS_PER_BLOB,
    }
