"""The checks in order. One that rests on another is left out when that fails."""

from collections.abc import AsyncIterator

from watchtower.chain.rpc.beacon import make_beacons
from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.curve.interface import Backend
from watchtower.daemon.doctor import (
    beacons,
    ceremonies,
    chain,
    in_use,
    machine,
    nodes,
    receivers,
    wallet,
)
from watchtower.daemon.doctor.checks import Check, Result
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.saved import Saved
from watchtower.support.network import open_session


async def examine(config: Config, backend: Backend, test_alerts: bool) -> AsyncIterator[Check]:
    yield machine.check_backend(backend)
    state, saved = machine.check_state(config.state.path)
    yield state
    yield await machine.check_listen(config)
    for check in machine.check_environment():
        yield check
        if check.result is Result.FAILED:
            return
    async for check in _examine_chain(config, saved):
        yield check
    async for check in receivers.check_receivers(config, test_alerts):
        yield check


async def _examine_chain(config: Config, saved: Saved | None) -> AsyncIterator[Check]:
    timeout_seconds = config.chain.request_timeout_seconds
    rpc_urls = [url.get_secret_value() for url in config.chain.rpc]
    beacon_urls = [url.get_secret_value() for url in config.chain.beacon]
    samples: list[ceremonies.Sample] = []
    usable = nodes.Usable()
    async with open_endpoints(rpc_urls, timeout_seconds) as endpoints, open_session() as session:
        yield (identified := await chain.check_chain(config, endpoints, saved))
        yield chain.check_trust(config, endpoints)
        if reachable := identified.result is Result.OK:
            yield await chain.check_confirmations(config, endpoints)
            yield await chain.check_finality(config, endpoints)
            for each in config.ceremony:
                yield await ceremonies.check_ceremony(config, each, endpoints, saved, samples)
            async for check in nodes.check_nodes(config, endpoints, samples, usable):
                yield check
            if config.chain.quorum:
                yield chain.check_quorum(config.chain.quorum, usable.readers)
        beacon_nodes = make_beacons(session, beacon_urls, timeout_seconds)
        chain_id = endpoints.chain_id if reachable else None
        async for check in beacons.check_beacons(beacon_nodes, chain_id, samples):
            yield check
        for sample in samples:
            async for check in in_use.check_in_use(config, sample, beacon_nodes, session):
                yield check
        async for check in wallet.check_wallet(
            config, endpoints if reachable else None, samples, usable, saved
        ):
            yield check
