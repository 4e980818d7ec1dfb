"""The checks in order. One that rests on another is left out when that fails."""

from collections.abc import AsyncIterator

from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.curve.interface import Backend
from watchtower.daemon.doctor import ceremonies, machine, nodes, receivers, wallet
from watchtower.daemon.doctor.checks import Check, Result
from watchtower.daemon.settings.config import Config


async def examine(config: Config, backend: Backend, test_alerts: bool) -> AsyncIterator[Check]:
    yield machine.check_backend(backend)
    state, saved = machine.check_state(config.state.path)
    yield state
    yield await machine.check_listen(config)
    for check in machine.check_environment():
        yield check
        if check.result is Result.FAILED:
            return
    urls = [url.get_secret_value() for url in config.chain.rpc]
    async with open_endpoints(urls, config.chain.request_timeout_seconds) as endpoints:
        chain = await nodes.check_chain(config, endpoints, saved)
        yield chain
        yield nodes.check_trust(config, endpoints)
        samples: list[ceremonies.Sample] = []
        if reachable := chain.result is Result.OK:
            for each in config.ceremony:
                yield await ceremonies.check_ceremony(config, each, endpoints, saved, samples)
            async for check in nodes.check_nodes(config, endpoints, samples):
                yield check
        async for check in nodes.check_beacons(config, samples):
            yield check
        contracts = [sample.contract for sample in samples]
        async for check in wallet.check_wallet(config, endpoints if reachable else None, contracts):
            yield check
    async for check in receivers.check_receivers(config, test_alerts):
        yield check
