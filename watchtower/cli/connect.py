"""From a command's flags to the chain."""

import asyncio
import contextlib
import dataclasses
import re
import time
from collections.abc import AsyncIterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Final, TypeVar

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.copies import Copies
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import Block, is_stale, parse_address
from watchtower.chain.rpc.beacon import make_beacons
from watchtower.chain.rpc.current import CurrentEndpoints, LoadBalancedNode
from watchtower.chain.rpc.endpoints import Endpoints, open_endpoints
from watchtower.chain.rpc.errors import ChainError, NoSuchContract
from watchtower.chain.rpc.node import SCHEMES, Node
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.chain.sending.signers import KeySource, Signer, open_signer
from watchtower.cli.flags import DEFAULT_TIMEOUT_SECONDS, Sources, Target, Wallet
from watchtower.cli.output import warn
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.support.delays import waiting_for
from watchtower.support.network import open_session
from watchtower.support.urls import HTTP_SCHEMES, parse_urls
from watchtower.support.words import duration

_T = TypeVar("_T")
_STALE_SECONDS: Final = 600
_LOOKS_FOR_A_CONTRACT: Final = 10


@contextlib.asynccontextmanager
async def connect(
    *rpc: str, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
) -> AsyncIterator[Endpoints]:
    urls = _urls("--rpc", list(rpc), SCHEMES)
    async with open_endpoints(urls, timeout_seconds, kind=LoadBalancedNode) as endpoints:
        endpoints.patience_seconds = max(endpoints.patience_seconds, 3 * timeout_seconds)
        await endpoints.identify()
        for node in endpoints.write_off_silent():
            warn(f"{node.label} does not answer, and does not count toward a majority")
        with waiting_for(lambda: _rate_limit(endpoints)):
            yield CurrentEndpoints(endpoints)


@contextlib.asynccontextmanager
async def open_contract(target: Target) -> AsyncIterator[Contract]:
    address = parse_address(target.address)
    async with connect(*target.rpc, timeout_seconds=target.timeout_seconds) as endpoints:
        yield await _find_contract(endpoints, address)


@contextlib.asynccontextmanager
async def open_rebuilder(target: Target, sources: Sources) -> AsyncIterator[Rebuilder]:
    """For the commands that read updates, and may do without their strings."""
    beacon_urls = _urls("--beacon", sources.beacon or [], HTTP_SCHEMES)
    copies = [each for text in sources.strings or [] for each in _copies(text)]
    async with open_contract(target) as contract, open_session() as session:
        shape = contract.shape
        await asyncio.to_thread(shape.carrier.load)
        beacons = make_beacons(session, beacon_urls, target.timeout_seconds)
        backend = default_backend(shape.curve)
        yield Rebuilder(History(contract), backend, beacons, Copies(session, copies))


@contextlib.asynccontextmanager
async def open_ceremony(target: Target, sources: Sources) -> AsyncIterator[Rebuilder]:
    """For the commands that read strings."""
    async with open_rebuilder(target, sources) as rebuilder:
        has_source = rebuilder.beacons.nodes or sources.strings
        if rebuilder.contract.shape.blobs_per_chunk and not has_source:
            raise InputError("this ceremony's strings are in blobs: give --beacon URL")
        yield rebuilder


@contextlib.asynccontextmanager
async def open_wallet(wallet: Wallet) -> AsyncIterator[tuple[Signer, Policy]]:
    policy = Policy(
        fee_ceiling_wei=to_wei(wallet.fee_ceiling_gwei, GWEI),
        blob_fee_ceiling_wei=to_wei(wallet.blob_fee_ceiling_gwei, GWEI),
        daily_cap_wei=to_wei(wallet.daily_cap_eth, ETHER) if wallet.daily_cap_eth else None,
    )
    async with open_signer(KeySource(**dataclasses.asdict(wallet.key))) as signer:
        if signer is None:
            raise InputError(
                "a signing key is needed: "
                f"give --keystore, --key-file, --signer-url or {KEY_VARIABLE}"
            )
        yield signer, policy


async def doubts_about(endpoints: Endpoints, head: Block) -> list[str]:
    """Why this block may not be the chain's present."""
    behind = endpoints.behind if isinstance(endpoints, CurrentEndpoints) else {}
    doubts = [
        f"{node.label} is behind, at block {at.number} of {head.number}. "
        "It has no say on later blocks, and still counts toward the majority that confirms a round"
        for node, at in behind.items()
    ]
    if is_stale(head, now := time.time(), _STALE_SECONDS):
        doubts.append(
            f"the newest block is {duration(now - head.timestamp)} old. Unless the chain is idle, "
            "the node is behind, and later rounds may be missing"
        )
    with contextlib.suppress(ChainError):
        syncing = (await endpoints.ask_majority(Node.is_syncing)).values
        doubts += [
            f"{node.label} says that it is still syncing" for node in syncing if syncing[node]
        ]
    return doubts


def to_wei(amount: float, unit_wei: int) -> int:
    """Exactly what was typed: 1.1 * 10**18 is 128 wei more."""
    return round(Decimal(repr(amount)) * unit_wei)


def named(flag: str, name: str, known: Mapping[str, _T]) -> _T:
    try:
        return known[name.strip().lower().replace("_", "-")]
    except KeyError:
        raise InputError(f"{flag} must be {' or '.join(known)}") from None


async def _find_contract(endpoints: Endpoints, address: ChecksumAddress) -> Contract:
    """One of the nodes behind a URL may not have seen the deployment yet."""
    for _ in range(_LOOKS_FOR_A_CONTRACT - 1):
        with contextlib.suppress(NoSuchContract):
            return await Contract.at(endpoints, address)
        await asyncio.sleep(0.05)
    return await Contract.at(endpoints, address)


def _rate_limit(endpoints: Endpoints) -> str | None:
    """No one request is slow under a rate limit, though thousands are."""
    limited = [node.label for node in endpoints.nodes if node.pace.next_at > time.monotonic()]
    return f"the rate limit of {' and '.join(limited)}" if limited else None


def _urls(flag: str, texts: list[str], schemes: tuple[str, ...]) -> list[str]:
    try:
        return parse_urls(texts, schemes)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _copies(text: str) -> list[Path | str]:
    if re.match(r"\s*\w+://", text):
        return [*_urls("--strings", [text], HTTP_SCHEMES)]
    if not Path(text).exists():
        raise InputError(f"--strings: there is no file or folder {text}")
    return [Path(text)]
