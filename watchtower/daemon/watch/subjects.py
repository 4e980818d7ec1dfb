"""Settles which chain and which contracts are watched, before anything is written."""

import contextlib
from dataclasses import dataclass

import structlog

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.rpc.errors import ChainError, NoSuchContract, WrongChain
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import Ceremony, Chain
from watchtower.daemon.store.sqlite import StateError
from watchtower.daemon.store.write_behind import Saved
from watchtower.errors import InputError

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Subjects:
    chain: Chain
    ceremonies: dict[CeremonyConfig, Ceremony]


async def settle_subjects(config: Config, pool: Pool, saved: Saved) -> Subjects:
    """A first start needs the chain, so that a wrong setting is told at once.

    A later one goes ahead without it: an outage is for alerts, and not for a loop of restarts.
    """
    known = {each.address: each for each in saved.all(Ceremony)}
    stored = next(iter(saved.all(Chain)), None)
    try:
        chain = await identify_chain(config, pool, stored)
    except ChainError as error:
        first_start = any(each.address not in known for each in config.ceremony)
        if stored is None or first_start:
            raise
        log.warning("starting_without_chain", cause=str(error))
        chain = stored
    ceremonies = {c: await discover(c, pool, known.get(c.address)) for c in config.ceremony}
    return Subjects(chain, ceremonies)


async def identify_chain(config: Config, pool: Pool, stored: Chain | None) -> Chain:
    configured = config.chain.chain_id
    if stored is None:
        if configured:
            pool.expect_chain(configured)
        return Chain(await pool.identify(), await _genesis_hash(pool))

    def foreign_state(evidence: object) -> StateError:
        return StateError(
            f"the state database {config.state.path} belongs to another chain ({evidence}): "
            "correct the endpoints, or give this chain a state.path of its own"
        )

    if configured not in (None, stored.chain_id):
        raise foreign_state(f"it has chain {stored.chain_id}, and chain.chain_id is {configured}")
    pool.expect_chain(stored.chain_id)
    try:
        await pool.ask(Node.chain_id, sweeps=1)
    except WrongChain as error:
        raise foreign_state(error) from None
    if stored.genesis_hash and await _genesis_hash(pool) not in (None, stored.genesis_hash):
        raise foreign_state("the chain id is the same, and the genesis block is not")
    return stored


async def discover(config: CeremonyConfig, pool: Pool, known: Ceremony | None = None) -> Ceremony:
    """Ask the chain for whatever neither the configuration nor the state has."""
    try:
        ceremony = known or Ceremony(
            config.address, (await Contract.at(pool, config.address)).shape, None
        )
    except NoSuchContract as error:
        raise NoSuchContract(f"ceremony {config.name}: {error}") from None
    if config.start_block is None and ceremony.deployment_block is None:
        try:
            ceremony.deployment_block = await bind(config, ceremony, pool).find_deployment_block()
        except ChainError as error:
            raise InputError(
                f"ceremony {config.name}: set start_block to the block that deployed "
                f"{config.address}, since no endpoint served the old state to find it in ({error})"
            ) from None
    return ceremony


def bind(config: CeremonyConfig, ceremony: Ceremony, pool: Pool) -> Contract:
    first_block = ceremony.deployment_block if config.start_block is None else config.start_block
    return Contract(pool, ceremony.address, ceremony.shape, first_block or 0)


async def _genesis_hash(pool: Pool) -> bytes | None:
    with contextlib.suppress(ChainError):
        return (await pool.ask(lambda node: node.block(0), sweeps=1)).hash
    return None
