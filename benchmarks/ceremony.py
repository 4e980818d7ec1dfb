"""A ceremony on a local chain, for the benchmarks that need one."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

from benchmarks.inputs import spoil
from watchtower.chain.ceremony.checks import next_batch
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Receipt
from watchtower.chain.rpc.beacon import make_beacons
from watchtower.chain.sending import posting
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import LocalSigner
from watchtower.cli.anvil import funded_account, running_anvil
from watchtower.cli.beacon import beacon_application
from watchtower.cli.connect import connect
from watchtower.curve import default_backend
from watchtower.errors import WatchtowerError
from watchtower.protocol.contribution import contribute, draw_secret
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update
from watchtower.support.network import open_session
from watchtower.support.serving import serving

BACKEND: Final = default_backend()


@dataclass(frozen=True, slots=True)
class Ceremony:
    """A ceremony on a local chain, to which a benchmark publishes rounds."""

    url: str
    beacon_url: str
    sender: Sender
    rebuilder: Rebuilder

    @property
    def contract(self) -> Contract:
        return self.rebuilder.contract

    async def contribution(self, wrong_at: tuple[int, int] | None = None) -> Update:
        """A new string on the last live round, perhaps with one wrong element."""
        head = await self.contract.endpoints.head()
        batch = await next_batch(self.rebuilder, await self.contract.last_round(head), head)
        update = contribute(BACKEND, batch, draw_secret(BACKEND.curve), draw_secret(BACKEND.curve))
        return Update(spoil(update.string, *wrong_at), update.signatures) if wrong_at else update

    async def publish(self, update: Update) -> list[Receipt]:
        return await posting.publish(self.sender, self.contract, BACKEND, update)


@contextlib.asynccontextmanager
async def local_ceremony(
    rules: tuple[str, ...], shape: Shape, terms: Terms | None = None
) -> AsyncIterator[Ceremony]:
    with running_anvil(*rules) as url:
        async with (
            connect(url) as endpoints,
            open_session() as session,
            serving(beacon_application(url), "127.0.0.1:0") as beacon_url,
        ):
            sender = Sender(endpoints, LocalSigner(await funded_account(endpoints)), Policy())
            address = (await posting.deploy(sender, shape, terms)).contract
            if address is None:
                raise WatchtowerError("the deployment made no contract")
            history = History(await Contract.at(endpoints, address))
            beacons = make_beacons(session, [beacon_url], timeout_seconds=60)
            yield Ceremony(url, beacon_url, sender, Rebuilder(history, BACKEND, beacons))
