"""The endpoints that the configuration names, kept across reloads where their URLs stay."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import aiohttp
from eth_typing import ChecksumAddress
from pydantic import SecretStr

from watchtower.chain.ceremony.copies import Copies
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.rpc.beacon import Beacon, Beacons
from watchtower.chain.rpc.endpoint import Endpoint, url_digest
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.node import Node
from watchtower.curve import default_backend
from watchtower.daemon.drivers.discovery import bind
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import Ceremony

_E = TypeVar("_E", bound=Endpoint)


class Sources:
    """Every source of facts and strings: RPC and beacon endpoints, the relay, and copies."""

    def __init__(self, session: aiohttp.ClientSession, config: Config) -> None:
        self.endpoints = Endpoints([])
        self.beacons = Beacons([])
        self.relay: Node | None = None
        self.nodes: dict[str, Node] = {}
        """By digest. This and the next keep what a reload removes, for work still under way."""
        self.rebuilders: dict[ChecksumAddress, Rebuilder] = {}
        self._session = session
        self._open_nodes: dict[str, Node] = {}
        self.apply(config)

    def draft(self, config: Config) -> Endpoints:
        """The endpoints of a configuration that is not in force, to try it on."""
        endpoints = Endpoints(
            self._open(Node, "rpc", config.chain.rpc, self._open_nodes.values(), config)
        )
        self._open_nodes |= {node.digest: node for node in endpoints.nodes}
        return endpoints

    def apply(self, config: Config, lingering: Sequence[Node] = ()) -> None:
        """Endpoints that are `lingering` stay on until the new ones have caught up."""
        chain, wanted = config.chain, self.draft(config).nodes
        self.endpoints.nodes = (*wanted, *(node for node in lingering if node not in wanted))
        self.endpoints.configured_quorum = chain.quorum
        # Polls are this far apart when all is well.
        patience = config.alerts.unreachable_after_seconds + chain.poll_interval_seconds
        self.endpoints.patience_seconds = patience
        known = self.beacons.nodes
        self.beacons.replace(self._open(Beacon, "beacon", chain.beacon, known, config))
        self.nodes |= {node.digest: node for node in self.endpoints.nodes}
        relays = list(filter(None, [config.wallet.private_rpc]))
        known_relays = filter(None, [self.relay])
        self.relay = next(iter(self._open(Node, "private", relays, known_relays, config)), None)
        for prefix, group in (("rpc", self.endpoints.nodes), ("beacon", self.beacons.nodes)):
            for number, each in enumerate(group, start=1):
                each.name, each.timeout_seconds = f"{prefix}{number}", chain.request_timeout_seconds

    def bind(self, settings: CeremonyConfig, ceremony: Ceremony) -> Rebuilder:
        """A ceremony that stays keeps the chunks that were fetched for it."""
        rebuilder = Rebuilder(
            History(bind(settings, ceremony, self.endpoints)),
            default_backend(ceremony.shape.curve),
            self.beacons,
            Copies(self._session, settings.copies),
        )
        known = self.rebuilders.get(ceremony.address, rebuilder)
        self.rebuilders[ceremony.address] = replace(rebuilder, cache=known.cache)
        return self.rebuilders[ceremony.address]

    def rebuilder(self, address: ChecksumAddress, digests: Iterable[str]) -> Rebuilder:
        """A ceremony's reader, which asks only these endpoints."""
        return self.rebuilders[address].as_told_by(self.nodes[each] for each in digests)

    async def close_unused(self) -> None:
        for node in [
            each for each in self._open_nodes.values() if each not in self.endpoints.nodes
        ]:
            del self._open_nodes[node.digest]
            await node.close()

    async def aclose(self) -> None:
        for node in filter(None, [*self._open_nodes.values(), self.relay]):
            await node.close()

    def _open(
        self,
        kind: Callable[[aiohttp.ClientSession, str, str, float], _E],
        prefix: str,
        urls: Sequence[SecretStr],
        known: Iterable[_E],
        config: Config,
    ) -> tuple[_E, ...]:
        by_digest = {each.digest: each for each in known}
        timeout = config.chain.request_timeout_seconds
        return tuple(
            by_digest.get(url_digest(url)) or kind(self._session, url, f"{prefix}{number}", timeout)
            for number, url in enumerate((each.get_secret_value() for each in urls), start=1)
        )
