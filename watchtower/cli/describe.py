"""A ceremony's sizes and terms, and what its transactions came to, as commands print them."""

from collections.abc import Sequence

from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Receipt
from watchtower.chain.sending.fees import format_ether
from watchtower.cli.output import count
from watchtower.protocol.string import Shape
from watchtower.support.words import duration


def describe_ceremony(shape: Shape, terms: Terms | None) -> tuple[dict[str, object], list[str]]:
    """Its JSON members, and its lines for people."""
    members: dict[str, object] = {
        "contract": "bonded" if terms else "plain",
        "curve": shape.curve.name,
        "carrier": shape.carrier.name,
        "n": shape.n,
        "k": shape.k,
        "chunk_size": shape.chunk_size,
        # A number this large would lose digits in jq and in JavaScript.
        "bond_wei": terms and str(terms.bond_wei),
        "challenge_period_seconds": terms and terms.challenge_period_seconds,
        "slot_seconds": terms and terms.slot_seconds,
    }
    lines = [
        f"A {members['contract']} ceremony on {shape.curve.name}, in {shape.carrier.name}: "
        f"n = {shape.n}, k = {shape.k}, chunk size {shape.chunk_size}."
    ]
    if terms:
        slots = f" A slot lasts {duration(terms.slot_seconds)}." if terms.slot_seconds else ""
        lines.append(
            f"A round takes a bond of {format_ether(terms.bond_wei)}, "
            f"and settles after {duration(terms.challenge_period_seconds)}.{slots}"
        )
    return members, lines


def describe_cost(transactions: int, gas: int | None) -> str:
    return count(transactions, "transaction") + (f", {gas:,} gas" if gas else "")


def describe_receipts(receipts: Sequence[Receipt]) -> str:
    return describe_cost(len(receipts), sum(each.gas_used for each in receipts))
