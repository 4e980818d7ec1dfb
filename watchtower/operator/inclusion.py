"""CheckInclusion. Only the chain, or a transcript, and the mathematics can make it say yes.

The operator is asked for the key list. Its word on the batch's state only chooses between two
reasons for a no.
"""

import asyncio
import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from watchtower.chain.ceremony.checks import Confirmed, check_rounds, find_shield
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.ceremony.rounds import Disproof, LiveRound
from watchtower.chain.ceremony.verdicts import RoundCheck
from watchtower.chain.records import Block, Finality, default_finality, depth
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.curve.definition import G1, Curve
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.operator.claims import Claim, claims
from watchtower.operator.receipt import Receipt
from watchtower.protocol.possession import key_list_flaw
from watchtower.protocol.transcript import Transcript, transcript_flaw


class Outcome(StrEnum):
    """Whether a contribution is included, or why not."""

    INCLUDED = "included"
    VOIDED = "voided"
    ILL_FORMED = "ill_formed"
    LOST = "lost"
    BAD_KEY_LIST = "bad_key_list"
    BAD_TRANSCRIPT = "bad_transcript"
    PENDING = "pending"
    COULD_NOT_TELL = "could_not_tell"


@dataclass(frozen=True, slots=True)
class Inclusion:
    """The answer of CheckInclusion. Whatever is None is not known, or does not apply."""

    outcome: Outcome
    message: str
    round: int | None = None
    later_rounds_well_formed: bool | None = None
    confirmations: int | None = None
    settled: bool | None = None
    finalized: bool | None = None


@dataclass(frozen=True, slots=True)
class _Seen:
    """A live round, without its string. An ill-formed one is sound once nothing can void it."""

    number: int
    vk_cur: G1 | None
    sound: bool | None
    confirmed: bool = True


async def check_on_chain(
    rebuilder: Rebuilder,
    receipt: Receipt,
    path: Path,
    finality: Finality | None = None,
    head: Block | None = None,
) -> Inclusion:
    contract, basis = rebuilder.contract, receipt.basis
    if basis.domain != contract.domain:
        raise InputError(
            f"the receipt is for chain {basis.chain_id}, "
            f"and the endpoint serves chain {contract.endpoints.chain_id}"
        )
    _require_curve(receipt, contract.shape.curve, "ceremony")
    # The list is fetched after the block is pinned, so it is no older than the rounds.
    head = head or await contract.endpoints.head()
    span = await contract.span(head)
    confirmed = await Confirmed.read(contract, head, finality or default_finality(basis.chain_id))
    numbers, expected = confirmed.rounds_that_matter(span), basis.base_round + 1
    rounds = await _see_rounds(rebuilder, numbers, expected, head, confirmed)
    inclusion, claim = await _find_round(rebuilder.backend, receipt, path, rounds)
    if inclusion is None:
        voided = await _explain_rewind(rebuilder, receipt, claim, path, head)
        inclusion = voided or _explain_absence(expected, claim, rounds)
    if (number := inclusion.round) is None:
        return inclusion
    if inclusion.outcome is Outcome.PENDING and confirmed.unknown:
        message = f"{inclusion.message}: {confirmed.unknown}"
        inclusion = replace(inclusion, outcome=Outcome.COULD_NOT_TELL, message=message)
    live = await contract.round(number, head)
    final = await Confirmed.read(contract, head, "finalized")
    return replace(
        inclusion,
        confirmations=await _depth(rebuilder, live, head),
        settled=live.number <= span.settled,
        finalized=None if final.unknown else await final.holds(live),
    )


async def check_on_transcript(
    backend: Backend, transcript: Transcript, receipt: Receipt, path: Path
) -> Inclusion:
    _require_curve(receipt, transcript.string.curve, "transcript")
    if transcript.domain != receipt.basis.domain:
        raise InputError("the transcript and the receipt are of different ceremonies")
    if flaw := await asyncio.to_thread(transcript_flaw, backend, transcript):
        return Inclusion(Outcome.BAD_TRANSCRIPT, f"the transcript fails its audit: {flaw}")
    steps = enumerate(transcript.steps, start=1)
    rounds = [_Seen(number, step.signatures.vk_cur, True) for number, step in steps]
    inclusion, claim = await _find_round(backend, receipt, path, rounds)
    inclusion = inclusion or _explain_absence(receipt.basis.base_round + 1, claim, rounds)
    # A transcript shows that the final string holds the contribution, and no other string.
    return replace(inclusion, later_rounds_well_formed=None)


def _require_curve(receipt: Receipt, curve: Curve, what: str) -> None:
    if receipt.curve != curve:
        raise InputError(
            f"the receipt is on {receipt.curve.name}, and the {what} is on {curve.name}"
        )


async def _see_rounds(
    rebuilder: Rebuilder, numbers: range, expected: int, head: Block, confirmed: Confirmed
) -> list[_Seen]:
    """The rounds with these numbers, and the one where the batch belongs, if that is older."""
    contract, rounds = rebuilder.contract, []
    async for each in check_rounds(
        rebuilder, await contract.rounds(numbers, head), head, confirmed
    ):
        vk_cur = each.update.signatures.vk_cur if each.update else None
        rounds.append(_Seen(each.number, vk_cur, _is_well_formed(each), each.confirmed))
    if expected >= numbers.start:
        return rounds
    # It has settled, and is permanent only under a well-formed round that has settled too.
    sound, is_confirmed = rounds[0].sound, rounds[0].confirmed
    if not sound:
        shield = await find_shield(rebuilder, range(expected, numbers.start), head, confirmed)
        if _is_well_formed(shield) is not False:
            sound, is_confirmed = _is_well_formed(shield), shield.settlement_confirmed
    [call] = await rebuilder.signed_calls([await contract.round(expected, head)], head)
    return [_Seen(expected, call.signatures.vk_cur, sound, is_confirmed), *rounds]


def _is_well_formed(check: RoundCheck) -> bool | None:
    return not check.fault if check.checked else None


def _all_sound(rounds: Iterable[_Seen]) -> bool | None:
    verdicts = {each.sound for each in rounds}
    return False if False in verdicts else None if None in verdicts else True


async def _find_round(
    backend: Backend, receipt: Receipt, path: Path, rounds: Sequence[_Seen]
) -> tuple[Inclusion | None, Claim]:
    """The verdict, if some round's vkCur is a sum of listed keys, and the last list tried."""
    async for claim in claims(backend, receipt, path):
        if claim.sums is None:
            message = "the key list is bad: a key is not a valid point"
            return Inclusion(Outcome.BAD_KEY_LIST, message), claim
        for seen in rounds:
            if seen.vk_cur in claim.sums:
                keys = [each.key for each in claim.keys[: claim.sums[seen.vk_cur]]]
                if flaw := await asyncio.to_thread(key_list_flaw, backend, keys, receipt.key.pk):
                    message = f"the key list is bad: {flaw}"
                    return Inclusion(Outcome.BAD_KEY_LIST, message, seen.number), claim
                claim.save(path)
                return _judge_round(seen.number, rounds), claim
    return None, claim


def _judge_round(number: int, rounds: Sequence[_Seen]) -> Inclusion:
    up_to = [each for each in rounds if each.number <= number]
    match _all_sound(up_to):
        case True if all(each.confirmed for each in up_to):
            later = _all_sound(each for each in rounds if each.number > number)
            return Inclusion(
                Outcome.INCLUDED, f"the contribution is in round {number}", number, later
            )
        case True:
            message = f"its round is {number}, which is not confirmed, so a reorg may yet remove it"
            return Inclusion(Outcome.PENDING, message, number)
        case False:
            message = f"its round, {number}, or an earlier one is ill-formed, and can be voided"
            return Inclusion(Outcome.ILL_FORMED, message, number)
    message = f"its round is {number}, and a round up to that one could not be checked"
    return Inclusion(Outcome.COULD_NOT_TELL, message, number)


async def _depth(rebuilder: Rebuilder, live: LiveRound, head: Block) -> int | None:
    async def block_number(node: Node) -> int:
        places = await rebuilder.as_told_by([node]).history.find_updates([live], 0, head.number)
        if live not in places:
            raise ChainError(NO_LOG)
        return places[live].block_number

    with contextlib.suppress(ChainError):
        return depth(
            await rebuilder.contract.endpoints.median(block_number, high=True), head.number
        )
    return None


async def _explain_rewind(
    rebuilder: Rebuilder, receipt: Receipt, claim: Claim, path: Path, head: Block
) -> Inclusion | None:
    """No live round has the listed keys. Was the batch voided, or the round that it builds on?"""
    contract, basis = rebuilder.contract, receipt.basis
    first = await _earliest_block(rebuilder.history, basis.base_round, head)
    proofs = await rebuilder.history.find_disproofs(first, head.number)
    for proof in reversed(proofs):
        if proof.round == basis.base_round + 1 and await _had_keys(rebuilder, proof, claim, first):
            claim.save(path)
            message = (
                f"its batch was published as round {proof.round}, which was ill-formed and "
                "is void. If that was a stranger's corrupted copy, the operator publishes the "
                "batch again. Otherwise, contribute again"
            )
            return Inclusion(Outcome.VOIDED, message)
    base = await contract.round(min(basis.base_round, await contract.round_count(head)), head)
    if (base.number, base.vk) == (basis.base_round, basis.vk_pre):
        return None
    if base.number < basis.base_round and all(each.round > basis.base_round for each in proofs):
        message = (
            f"its batch builds on round {basis.base_round}, which block {head.number} does not "
            "have, and which no proof has voided. The node is behind, or a reorg has removed it"
        )
        return Inclusion(Outcome.COULD_NOT_TELL, message)
    message = f"its batch builds on a round {basis.base_round} that is not live"
    return Inclusion(Outcome.VOIDED, message)


async def _had_keys(rebuilder: Rebuilder, proof: Disproof, claim: Claim, first_block: int) -> bool:
    """Whether the round that this proof voided had the listed keys."""
    voided = LiveRound(proof.round, proof.commitment, rebuilder.backend.curve.g1_generator)
    places = await rebuilder.history.find_updates([voided], first_block, proof.place.block_number)
    if voided not in places:
        return False
    call = await rebuilder.update_call(voided, places[voided])
    return call.signatures.vk_cur in (claim.sums or ())


async def _earliest_block(history: History, base_round: int, head: Block) -> int:
    """Where a search for a round's successors may stop, short of the start of the chain."""
    contract = history.contract
    if number := min(base_round, await contract.round_count(head)):
        places = await history.find_updates([await contract.round(number, head)], 0, head.number)
        return min((place.block_number for place in places.values()), default=0)
    with contextlib.suppress(ChainError):
        return await contract.find_deployment_block()
    return 0


def _explain_absence(number: int, claim: Claim, rounds: Sequence[_Seen]) -> Inclusion:
    """No round has the listed keys. The batch fits only as round `number`."""
    up_to = [each for each in rounds if each.number <= number]
    taken = _all_sound(up_to) if up_to and up_to[-1].number == number else False
    if taken is False:
        return Inclusion(Outcome.PENDING, "its batch is not published yet")
    if taken is None or claim.missing:
        cause = f"there is no key list: {claim.missing}" if claim.missing else None
        return Inclusion(Outcome.COULD_NOT_TELL, cause or "a live round could not be checked")
    if claim.said_published:
        message = f"the key list is bad: its keys do not add up to the key of round {number}"
        return Inclusion(Outcome.BAD_KEY_LIST, message)
    if not up_to[-1].confirmed:
        message = f"another batch is round {number}, which is not confirmed, and may yet give way"
        return Inclusion(Outcome.PENDING, message)
    message = f"its batch was lost: another became round {number} first. Contribute again"
    return Inclusion(Outcome.LOST, message)
