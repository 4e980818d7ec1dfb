"""`seed`"""

from pathlib import Path

from watchtower.chain.records import to_hex
from watchtower.chain.sending.landing import gas_used
from watchtower.chain.sending.sender import Sender
from watchtower.cli.connect import open_contract, open_wallet
from watchtower.cli.describe import describe_cost
from watchtower.cli.flags import Target, Wallet
from watchtower.cli.origins import examine_origin
from watchtower.cli.output import Exit, finish, warn
from watchtower.cli.sending import publish_openly
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.formats.detect import read_prefix
from watchtower.protocol import contribution
from watchtower.protocol.check import check_well_form


async def seed(path: Path, g2: Path | None, target: Target, wallet: Wallet, as_json: bool) -> None:
    async with open_wallet(wallet) as signing, open_contract(target) as contract:
        shape, backend = contract.shape, default_backend(contract.shape.curve)
        base = await contract.last_round(await contract.endpoints.head())
        if base.number:
            raise InputError(
                f"only round 1 can be seeded, and there is already a round {base.number}"
            )
        string, warnings = read_prefix(path, shape.curve, shape.n, shape.k, g2)
        for warning in warnings:
            warn(warning)
        verdict = check_well_form(backend, string)
        if verdict.fault or verdict.degenerate:
            message = f"Nothing was sent. {path} is {verdict.description}."
            finish(as_json, {"round": None, "message": message}, message, status=Exit.NEGATIVE)
        origin = examine_origin(string)
        update = contribution.seed(backend, string, contribution.draw_secret(shape.curve))
        landed = await publish_openly(Sender(contract.endpoints, *signing), contract, update, base)
    transaction = to_hex(landed[-1].transaction)
    finish(
        as_json,
        {"round": 1, "transaction": transaction, "gas_used": gas_used(landed), **origin},
        f"Round 1 is the first {string.n} and {string.k} powers of {path}.",
        f"{describe_cost(len(landed), gas_used(landed))}. The update is {transaction}.",
    )
