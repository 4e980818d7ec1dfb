"""`disprove` and `withdraw`"""

import contextlib
import dataclasses
import time
from collections.abc import Sequence

from watchtower.chain.ceremony.checks import CheckedUpdate, check_rounds
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import to_hex
from watchtower.chain.rpc.errors import CouldNotRebuild
from watchtower.chain.sending import bonds, posting
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.landing import gas_used, land_proof
from watchtower.chain.sending.proofs import proof_call
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.simulate import estimate_gas
from watchtower.chain.sending.submissions import Submission
from watchtower.cli.connect import open_ceremony, open_contract, open_wallet
from watchtower.cli.flags import Sources, Target, Wallet
from watchtower.cli.judging import current_head, live_round
from watchtower.cli.output import Exit, count, finish, note, warn
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.update import Update


async def publish_openly(
    sender: Sender, contract: Contract, update: Update, base: LiveRound
) -> list[Submission]:
    """Say what it locks up, and then publish."""
    if contract.terms:
        head = await contract.endpoints.head()
        lock = bonds.describe_lock(contract.terms, max(head.timestamp, int(time.time())))
        note(f"{lock}. `watchtower withdraw` then collects it.")
    backend = default_backend(contract.shape.curve)
    landed = await posting.land_update(sender, contract, backend, update, base)
    _warn_of_missing_receipts(sender, landed, "the round is live")
    return landed


def _warn_of_missing_receipts(sender: Sender, landed: Sequence[Submission], fact: str) -> None:
    if unknown := [each for each in landed if not each.receipt]:
        cause = sender.snapshot().refusal(unknown[-1])
        warn(
            f"the contract shows that {fact}, but no endpoint gives the receipt of "
            f"{to_hex(unknown[-1].transaction)}, so it is not known whether that transaction did "
            f"it, nor for how much gas{f': {cause}' if cause else ''}"
        )


async def disprove(
    target: Target, sources: Sources, number: int | None, wallet: Wallet | None, as_json: bool
) -> None:
    """With no wallet, this is a dry run."""
    opening = open_wallet(wallet) if wallet else contextlib.nullcontext()
    async with opening as signing, open_ceremony(target, sources) as rebuilder:
        contract = rebuilder.contract
        check = await _find_fraud(rebuilder, number)
        if check is None or check.update is None or check.fault is None:
            finish(
                as_json,
                {"round": number, "fault": None, "transaction": None},
                f"Round {number} is well-formed, so it cannot be disproved."
                if number
                else "No live round is ill-formed.",
                status=Exit.NEGATIVE if number else Exit.GOOD,
            )
        live, fault, string = check.live, check.fault, check.update.string
        proof = prove_fraud(rebuilder.backend, string, fault.group, fault.index, contract.shape)
        call = proof_call(contract, live, proof)
        if signing:
            sender = Sender(contract.endpoints, *signing)
            sent = await land_proof(sender, contract, live, proof)
            _warn_of_missing_receipts(sender, [sent], f"round {live.number} is void")
            gas, transaction = gas_used([sent]), to_hex(sent.transaction)
            outcome = (
                f"Disproved by {transaction}, for {gas:,} gas."
                if gas
                else f"It is void. The proof that was sent is {transaction}."
            )
        else:
            gas, transaction = await estimate_gas(contract.endpoints, None, call), None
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
        f"Round {live.number} is {fault.description}.",
        outcome,
    )


async def _find_fraud(rebuilder: Rebuilder, number: int | None) -> CheckedUpdate | None:
    """The earliest ill-formed round. None means that all were checked, and are well-formed."""
    contract = rebuilder.contract
    head, _ = await current_head(contract)
    span = await contract.span(head)
    if number and number < span.first:
        raise InputError(
            f"round {number} can no longer be disproved, since round {number + 1} has settled, "
            "unless that one is ill-formed and is disproved first"
        )
    rounds = (
        [await live_round(contract, number, head)] if number else await contract.live_rounds(head)
    )
    failure = None
    async for check in check_rounds(rebuilder, rounds, head):
        if check.fault:
            if failure:
                warn(failure)
            return check
        failure = failure or check.failure
    if failure:
        raise CouldNotRebuild(failure)
    return None


async def withdraw(target: Target, wallet: Wallet, as_json: bool) -> None:
    async with open_wallet(wallet) as signing, open_contract(target) as contract:
        if not contract.terms:
            raise InputError("this ceremony is on the plain contract, which holds no bonds")
        sender = Sender(contract.endpoints, *signing)
        holdings = bonds.Holdings(contract, contract.terms, sender.address)
        held = await holdings.read((await current_head(contract))[0])
        due, later = [each for each in held if each.due], [each for each in held if not each.due]
        landed = await bonds.withdraw(sender, contract, due)
        _warn_of_missing_receipts(sender, landed, "the bonds are paid")
    total_wei = len(due) * contract.terms.bond_wei
    finish(
        as_json,
        {
            "account": sender.address,
            "withdrawn": [
                {"id": bond.id, "round": bond.round, "transaction": to_hex(each.transaction)}
                for bond, each in zip(due, landed, strict=True)
            ],
            "withdrawn_wei": str(total_wei),
            "held": [{"id": b.id, "round": b.round or None, "due_at": b.due_at} for b in later],
        },
        f"Withdrew {count(len(due), 'bond')}, {format_ether(total_wei)}, to {sender.address}."
        if due
        else f"No bond of {sender.address} is due.",
        *(
            f"Bond {each.id} of round {each.round} is due at {bonds.format_time(each.due_at)}."
            if each.due_at
            else f"Bond {each.id} backs a slot that has no round yet."
            for each in later
        ),
    )
