"""A ceremony on a local chain, for the benchmarks that need one."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

from benchmarks.inputs import spoil
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import next_batch
from watchtower.chain.records import Receipt
from watchtower.chain.sending import posting
from watchtower.chain.sending.sender import Policy, Sender
from watchtower.cli.anvil import funded_account, running_anvil
from watchtower.cli.connect import connect
from watchtower.curve import default_backend
from watchtower.errors import WatchtowerError
from watchtower.protocol.contribution import contribute, draw_secret
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update

BACKEND: Final = default_backend()


@dataclass(frozen=True, slots=True)
class Ceremony:
    url: str
    sender: Sender
    contract: Contract

    async def contribution(self, wrong_at: tuple[int, int] | None = None) -> Update:
        """A new string on the last live round, perhaps with one wrong element."""
        head = await self.contract.pool.head()
        last = await self.contract.last_round(head)
        batch = await next_batch(Rebuilder(History(self.contract), BACKEND), last, head)
        update = contribute(BACKEND, batch, draw_secret(BACKEND.curve), draw_secret(BACKEND.curve))
        return Update(spoil(update.string, *wrong_at), update.signatures) if wrong_at else update

    async def publish(self, update: Update) -> list[Receipt]:
        return await posting.publish(self.sender, self.contract, BACKEND, update)


@contextlib.asynccontextmanager
async def local_ceremony(rules: tuple[str, ...], shape: Shape) -> AsyncIterator[Ceremony]:
    with running_anvil(*rules) as url:
        async with connect(url) as pool:
            sender = Sender(pool, await funded_account(pool), Policy())
            address = (await posting.deploy(sender, shape)).contract
            if address is None:
                raise WatchtowerError("the deployment made no contract")
            yield Ceremony(url, sender, await Contract.at(pool, address))
