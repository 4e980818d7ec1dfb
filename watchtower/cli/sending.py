"""`deploy`, `seed` and `disprove`"""

import dataclasses
from pathlib import Path
from typing import Final

from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import Surveyed, survey
from watchtower.chain.records import to_hex
from watchtower.chain.sending import posting
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.simulate import estimate_gas
from watchtower.cli.connect import connect, live_round, open_ceremony, signer
from watchtower.cli.files import describe_fault, describe_verdict
from watchtower.cli.output import Exit, count, finish, warn
from watchtower.cli.settings import KeySource, Target
from watchtower.errors import InputError, WatchtowerError
from watchtower.formats.detect import open_string
from watchtower.protocol import contribution
from watchtower.protocol.check import check_well_form
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import DEFAULT_CHUNK_SIZE, Shape

_POOL_LIMIT_BYTES: Final = 131_072


async def deploy(
    rpc: str, n: int, k: int, chunk_size: int | None, key: KeySource, as_json: bool
) -> None:
    shape = Shape(n, k, min(n, DEFAULT_CHUNK_SIZE) if chunk_size is None else chunk_size)
    account, policy = signer(key)
    if (size := posting.update_bytes(shape)) > _POOL_LIMIT_BYTES:
        warn(f"an update will be {size:,} bytes, and geth relays at most {_POOL_LIMIT_BYTES:,}")
    async with connect(rpc) as pool:
        receipt = await posting.deploy(Sender(pool, account, policy), shape)
    block = receipt.place.block_number
    finish(
        as_json,
        {"address": receipt.contract, "block": block},
        f"Deployed a ceremony with n = {n}, k = {k} and chunk size {shape.chunk_size}, "
        f"for {receipt.gas_used:,} gas. To watch it, configure:",
        "",
        "[[ceremony]]",
        'name = "main"',
        f'address = "{receipt.contract}"',
        f"start_block = {block}",
    )


async def seed(path: Path, target: Target, key: KeySource, as_json: bool) -> None:
    account, policy = signer(key)
    async with open_ceremony(target) as rebuilder:
        contract, backend = rebuilder.contract, rebuilder.backend
        if rounds := await contract.round_count(await contract.pool.head()):
            raise InputError(f"only round 1 can be seeded, and there is already a round {rounds}")
        with open_string(path, backend) as file:
            for warning in file.warnings:
                warn(warning)
            string = file.prefix(contract.shape.n, contract.shape.k)
        verdict = check_well_form(backend, string)
        if verdict.fault or verdict.degenerate:
            message = f"Nothing was sent. {path} is {describe_verdict(verdict)}."
            finish(as_json, {"round": None, "message": message}, message, status=Exit.NEGATIVE)
        update = contribution.seed(backend, string, contribution.draw_secret(backend.curve))
        sender = Sender(contract.pool, account, policy)
        receipts = await posting.publish(sender, contract, backend, update)
    gas, transaction = sum(each.gas_used for each in receipts), receipts[-1].place.transaction
    finish(
        as_json,
        {"round": 1, "transaction": to_hex(transaction), "gas_used": gas},
        f"Round 1 is the first {string.n} and {string.k} powers of {path}.",
        f"{count(len(receipts), 'transaction')}, {gas:,} gas. The update is {to_hex(transaction)}.",
    )


async def disprove(
    target: Target, number: int | None, key: KeySource | None, as_json: bool
) -> None:
    """With no key, this is a dry run."""
    signing = signer(key) if key else None
    async with open_ceremony(target) as rebuilder:
        contract = rebuilder.contract
        finding = await _find_fraud(rebuilder, number)
        if finding is None or finding.update is None or finding.fault is None:
            finish(
                as_json,
                {"round": number, "fault": None, "transaction": None},
                f"Round {number} is well-formed, so it cannot be disproved."
                if number
                else "No live round is ill-formed.",
                status=Exit.NEGATIVE if number else Exit.GOOD,
            )
        live, fault = finding.live, finding.fault
        proof = prove_fraud(rebuilder.backend, finding.update.string, fault.group, fault.index)
        call = posting.proof_call(contract.address, live, proof)
        if signing:
            [receipt] = await posting.transact(Sender(contract.pool, *signing), [call])
            gas, transaction = receipt.gas_used, to_hex(receipt.place.transaction)
            outcome = f"Disproved by {transaction}, for {gas:,} gas."
        else:
            gas, transaction = await estimate_gas(contract.pool, None, call), None
            outcome = f"The proof would succeed, for about {gas:,} gas. Nothing was sent."
    finish(
        as_json,
        {
            "round": live.number,
            "fault": dataclasses.asdict(fault),
            "transaction": transaction,
            "gas": gas,
            "calldata": to_hex(call.data),
        },
        f"Round {live.number} is {describe_fault(fault)}.",
        outcome,
    )


async def _find_fraud(rebuilder: Rebuilder, number: int | None) -> Surveyed | None:
    """The earliest ill-formed round. None means that all were checked, and are well-formed."""
    contract = rebuilder.contract
    head = await contract.pool.head()
    rounds = (
        [await live_round(contract, number, head)] if number else await contract.live_rounds(head)
    )
    failure = None
    async for finding in survey(rebuilder, rounds, head):
        if finding.fault:
            if failure:
                warn(str(failure))
            return finding
        failure = failure or finding.failure
    if failure:
        raise WatchtowerError(failure)
    return None
