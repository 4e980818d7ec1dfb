"""Finds out which chain and which contracts are watched, before anything is written."""

from dataclasses import dataclass, replace

import structlog

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError, NoSuchContract, WrongChain
from watchtower.chain.rpc.node import Node
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import Ceremony, Chain
from watchtower.daemon.store.sqlite import StateError
from watchtower.daemon.store.write_behind import Saved
from watchtower.errors import InputError

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Discovery:
    """The chain that the endpoints serve, and the ceremonies that the configuration names."""

    chain: Chain
    ceremonies: dict[CeremonyConfig, Ceremony]


async def discover_all(config: Config, endpoints: Endpoints, saved: Saved) -> Discovery:
    """A first start needs the chain, so that a wrong setting is told at once.

    A later one goes ahead without it: an outage is for alerts, and not for a loop of restarts.
    """
    known = {each.address: each for each in saved.all(Ceremony)}
    stored = next(iter(saved.all(Chain)), None)
    try:
        chain = await identify_chain(config, endpoints, stored)
    except ChainError as error:
        first_start = any(each.address not in known for each in config.ceremony)
        if stored is None or first_start:
            raise
        log.warning("starting_without_chain", cause=str(error))
        chain = stored
    ceremonies = {c: await discover(c, endpoints, known.get(c.address)) for c in config.ceremony}
    for settings, ceremony in ceremonies.items():
        require_beacon(config, settings, ceremony)
    return Discovery(chain, ceremonies)


def require_beacon(config: Config, settings: CeremonyConfig, ceremony: Ceremony) -> None:
    if ceremony.shape.blobs_per_chunk and not config.chain.beacon:
        raise InputError(
            f"ceremony {settings.name} has its strings in blobs, which only a beacon node serves: "
            "set chain.beacon to the URL of its Beacon API"
        )


async def identify_chain(config: Config, endpoints: Endpoints, stored: Chain | None) -> Chain:
    configured = config.chain.chain_id
    if stored is None:
        if configured:
            endpoints.expect_chain(configured)
        chain_id = await endpoints.identify()
        genesis = (await endpoints.ask_majority(_genesis_hash)).commonest()
        undisputed = len(genesis) == 1 or (genesis and genesis[0][1] > genesis[1][1])
        return Chain(chain_id, genesis[0][0] if undisputed else None)

    def foreign_state(evidence: object) -> StateError:
        return StateError(
            f"the state database {config.state.path} belongs to another chain ({evidence}): "
            "correct the endpoints, or give this chain a state.path of its own"
        )

    if configured not in (None, stored.chain_id):
        raise foreign_state(f"it has chain {stored.chain_id}, and chain.chain_id is {configured}")
    endpoints.expect_chain(stored.chain_id)
    # One liar must not be able to keep the daemon from starting, so it takes a majority.
    ids = await endpoints.ask_all(Node.chain_id, until=lambda answers: bool(answers.values))
    if not ids.values:
        wrong = [error for error in ids.errors.values() if isinstance(error, WrongChain)]
        raise foreign_state(wrong[0]) if 2 * len(wrong) > len(endpoints.nodes) else ids.failure()
    if stored.genesis_hash:
        hashes = await endpoints.ask_all(
            _genesis_hash, lambda a: stored.genesis_hash in a.values.values()
        )
        others = [each for each in hashes.values.values() if each != stored.genesis_hash]
        if 2 * len(others) > len(endpoints.nodes):
            raise foreign_state("the chain id is the same, and the genesis block is not")
    return stored


async def discover(
    config: CeremonyConfig, endpoints: Endpoints, known: Ceremony | None = None
) -> Ceremony:
    """Ask the chain for whatever neither the configuration nor the state has."""
    if (ceremony := known) is None:
        try:
            contract = await Contract.at(endpoints, config.address)
        except NoSuchContract as error:
            raise NoSuchContract(f"ceremony {config.name}: {error}") from None
        ceremony = Ceremony(config.address, contract.shape, contract.terms, None)
    if config.start_block is not None or ceremony.deployment_block is not None:
        return ceremony
    try:
        deployment_block = await bind(config, ceremony, endpoints).find_deployment_block()
    except ChainError as error:
        raise InputError(
            f"ceremony {config.name}: set start_block to the block that deployed "
            f"{config.address}, since no endpoint served the old state to find it in ({error})"
        ) from None
    return replace(ceremony, deployment_block=deployment_block)


def bind(config: CeremonyConfig, ceremony: Ceremony, endpoints: Endpoints) -> Contract:
    first_block = ceremony.deployment_block if config.start_block is None else config.start_block
    return Contract(endpoints, ceremony.address, ceremony.shape, ceremony.terms, first_block or 0)


async def _genesis_hash(node: Node) -> bytes:
    return (await node.block(0)).hash
