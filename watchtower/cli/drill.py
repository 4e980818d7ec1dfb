"""`drill`: a fraud on a development chain, to see a watchtower answer it."""

import secrets

from watchtower.chain.ceremony.checks import next_batch
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import is_development_chain, to_hex
from watchtower.chain.sending.sender import Sender
from watchtower.cli.connect import open_ceremony, open_wallet
from watchtower.cli.flags import Sources, Target, Wallet
from watchtower.cli.output import finish
from watchtower.cli.sending import publish_openly
from watchtower.errors import InputError
from watchtower.protocol.contribution import contribute, draw_secret
from watchtower.protocol.update import Update


async def drill(target: Target, sources: Sources, wallet: Wallet, as_json: bool) -> None:
    async with open_wallet(wallet) as signing, open_ceremony(target, sources) as rebuilder:
        contract = rebuilder.contract
        if not is_development_chain(chain_id := contract.endpoints.chain_id):
            raise InputError(
                "a drill is a real fraud, so it runs only on a development chain (1337 or 31337), "
                f"and this is chain {chain_id}"
            )
        base, update, index = await forge(rebuilder)
        landed = await publish_openly(Sender(contract.endpoints, *signing), contract, update, base)
    number = base.number + 1
    finish(
        as_json,
        {"round": number, "index": index, "transaction": to_hex(landed[-1].transaction)},
        f"The contract accepted round {number}, in which P_{index} is wrong.",
    )


async def forge(rebuilder: Rebuilder) -> tuple[LiveRound, Update, int]:
    """The last round, a contribution to it in which one element is wrong, and that one's index."""
    contract, backend = rebuilder.contract, rebuilder.backend
    head = await contract.endpoints.head()
    last = await contract.last_round(head)
    batch = await next_batch(rebuilder, last, head)
    honest = contribute(backend, batch, draw_secret(backend.curve), draw_secret(backend.curve))
    index = 2 + secrets.randbelow(contract.shape.n - 1)
    string = honest.string.with_element(1, index, honest.string.element(1, index - 1))
    return last, Update(string, honest.signatures), index
