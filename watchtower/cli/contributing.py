"""`contribute` and `check-inclusion`"""

import ctypes
import resource
import shlex
import sys
from pathlib import Path
from typing import Final

import rich.progress

from watchtower.chain.records import parse_address, to_hex
from watchtower.cli.connect import open_ceremony
from watchtower.cli.flags import OptionalTarget, Sources, Target
from watchtower.cli.judging import current_head, parse_finality
from watchtower.cli.output import Exit, count, finish, note, progress_bar
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.formats.transcript import read_transcript
from watchtower.operator.client import open_client
from watchtower.operator.contributor import take_part
from watchtower.operator.inclusion import Inclusion, Outcome, check_on_chain, check_on_transcript
from watchtower.operator.messages import Basis, Waiting
from watchtower.operator.receipt import Receipt
from watchtower.protocol.contribution import Progress
from watchtower.support.redact import foreign

_HEADINGS: Final = {
    Outcome.INCLUDED: ("Included", Exit.GOOD),
    Outcome.PENDING: ("Pending", Exit.COULD_NOT_TELL),
    Outcome.COULD_NOT_TELL: ("Could not tell", Exit.COULD_NOT_TELL),
}
_LATER_ROUNDS: Final = {
    True: "No later round is ill-formed.",
    False: "A later round is ill-formed: do not use the last string.",
    None: "A later round could not be checked.",
}
_FINALIZED: Final = {
    True: "It is finalized.",
    False: "It is not finalized yet.",
    None: "No endpoint could tell whether it is finalized.",
}
_PR_SET_DUMPABLE: Final = 4


class _Terminal:
    """Shows a contributor its position in the queue, and then the progress of its turn."""

    def __init__(self, bar: rich.progress.Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("Waiting for a turn", total=None)
        self._said = ""

    def waiting(self, waiting: Waiting) -> None:
        pause = f" The operator has paused: {foreign(waiting.reason)}." if waiting.reason else ""
        if (line := f"Waiting, with {waiting.ahead} ahead.{pause}") != self._said:
            note(line)
        self._said = line

    def working(self, elements: int) -> Progress:
        self._bar.reset(self._task, total=elements, description="Contributing")
        return lambda done: self._bar.advance(self._task, done)


def _address_bytes(address: str | None) -> bytes | None:
    return None if address is None else bytes.fromhex(parse_address(address)[2:])


def _ceremony(basis: Basis) -> str:
    return f"{parse_address(basis.address.hex())} on chain {basis.chain_id}"


def _describe_depth(inclusion: Inclusion) -> str:
    depth = "No endpoint could tell how deep in the chain that round is."
    if inclusion.confirmations is not None:
        settled = ", and has settled" * bool(inclusion.settled)
        depth = f"That round has {count(inclusion.confirmations, 'confirmation')}{settled}."
    return f"{depth} {_FINALIZED[inclusion.finalized]}"


def _forbid_core_dumps() -> None:
    """A crash must not write the contributor's secrets to disk."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        # The limit does not bind a crash handler to which the kernel pipes its dumps.
        ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0))


async def contribute(url: str, path: Path, address: str | None, as_json: bool) -> None:
    _forbid_core_dumps()
    expected = _address_bytes(address)
    async with open_client(url) as client:
        with progress_bar() as bar:
            receipt = await take_part(client, path, _Terminal(bar), expected)
    finish(
        as_json,
        {"receipt": str(path), "batch": receipt.basis.batch, "pk": to_hex(receipt.key.pk)},
        f"The operator accepted your contribution to {_ceremony(receipt.basis)}.",
        "Once it has published the batch, confirm it with:",
        f"  watchtower check-inclusion --receipt {shlex.quote(str(path))} --rpc URL",
    )


async def check_inclusion(
    path: Path,
    target: OptionalTarget,
    sources: Sources,
    transcript: Path | None,
    confirmations: str | None,
    as_json: bool,
) -> None:
    receipt, finality = Receipt.read(path), parse_finality(confirmations)
    if _address_bytes(target.address) not in (None, receipt.basis.address):
        raise InputError(f"the receipt is for another ceremony: {_ceremony(receipt.basis)}")
    if transcript:
        audited = read_transcript(transcript)
        inclusion = await check_on_transcript(
            default_backend(receipt.curve), audited, receipt, path
        )
        holds = f"The transcript's final string, of round {len(audited.steps)}, holds it."
        sequel = [holds] * (inclusion.outcome is Outcome.INCLUDED)
    elif target.rpc:
        ceremony = Target(target.rpc, receipt.basis.address.hex(), target.timeout_seconds)
        async with open_ceremony(ceremony, sources) as rebuilder:
            head, _ = await current_head(rebuilder.contract)
            inclusion = await check_on_chain(rebuilder, receipt, path, finality, head)
        sequel = []
        if inclusion.round and inclusion.outcome in (Outcome.INCLUDED, Outcome.PENDING):
            sequel.append(_describe_depth(inclusion))
        if inclusion.outcome is Outcome.INCLUDED:
            sequel.append(_LATER_ROUNDS[inclusion.later_rounds_well_formed])
    else:
        raise InputError("give --rpc URL, or --transcript FILE")

    heading, status = _HEADINGS.get(inclusion.outcome, ("Not included", Exit.NEGATIVE))
    finish(
        as_json,
        {
            "included": None if status is Exit.COULD_NOT_TELL else status is Exit.GOOD,
            "reason": inclusion.outcome,
            "message": inclusion.message,
            "round": inclusion.round,
            "later_rounds_well_formed": inclusion.later_rounds_well_formed,
            "confirmations": inclusion.confirmations,
            "settled": inclusion.settled,
            "finalized": inclusion.finalized,
        },
        f"{heading}: {inclusion.message}.",
        *sequel,
        f"The ceremony is {_ceremony(receipt.basis)}.",
        status=status,
    )
