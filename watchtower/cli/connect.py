"""From a command's arguments to the chain."""

import contextlib
from collections.abc import AsyncIterator

from eth_account.signers.local import LocalAccount

from watchtower.chain.ceremony.contract import Contract, LiveRound
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import Block, parse_address
from watchtower.chain.rpc.pool import Pool, open_pool
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.keys import KEY_VARIABLE, load_key
from watchtower.chain.sending.sender import Policy
from watchtower.cli.settings import KeySource, Target
from watchtower.curve import default_backend
from watchtower.errors import InputError


@contextlib.asynccontextmanager
async def connect(rpc: str) -> AsyncIterator[Pool]:
    async with open_pool([rpc]) as pool:
        await pool.identify()
        yield pool


@contextlib.asynccontextmanager
async def open_ceremony(target: Target) -> AsyncIterator[Rebuilder]:
    address, backend = parse_address(target.address), default_backend()
    async with connect(target.rpc) as pool:
        yield Rebuilder(History(await Contract.at(pool, address)), backend)


async def live_round(contract: Contract, number: int | None, at: Block) -> LiveRound:
    """The round that the user named, or else the last."""
    count = await contract.round_count(at)
    if count == 0:
        raise InputError("the ceremony has no live round")
    if number is not None and number > count:
        raise InputError(f"round {number} is not live: the last live round is {count}")
    return await contract.round(number or count, at)


def signer(source: KeySource) -> tuple[LocalAccount, Policy]:
    account = load_key(source.keystore, source.password_file, source.key_file)
    if account is None:
        raise InputError(f"a signing key is needed: give --keystore, --key-file or {KEY_VARIABLE}")
    daily_cap_wei = None if source.daily_cap_eth is None else round(source.daily_cap_eth * ETHER)
    return account, Policy(round(source.fee_ceiling_gwei * GWEI), daily_cap_wei)
