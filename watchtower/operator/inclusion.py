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

from watchtower.chain.ceremony.checks import check_rounds
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.records import Block, depth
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
    outcome: Outcome
    message: str
    round: int | None = None
    later_rounds_well_formed: bool | None = None
    confirmations: int | None = None
    settled: bool | None = None


@dataclass(frozen=True, slots=True)
class _Seen:
    """A live round, without its string. One that is past proof counts as sound."""

    number: int
    vk_cur: G1 | None
    sound: bool | None


async def check_on_chain(rebuilder: Rebuilder, receipt: Receipt, path: Path) -> Inclusion:
    contract, basis = rebuilder.contract, receipt.basis
    if basis.domain != contract.domain:
        raise InputError(
            f"the receipt is for chain {basis.chain_id}, "
            f"and the endpoint serves chain {contract.endpoints.chain_id}"
        )
    _require_curve(receipt, contract.shape.curve, "ceremony")
    # The list is fetched after the block is pinned, so it is no older than the rounds.
    head = await contract.endpoints.head()
    span = await contract.span(head)
    rounds = await _see_rounds(rebuilder, span, basis.base_round + 1, head)
    inclusion, claim = await _find_round(rebuilder.backend, receipt, path, rounds)
    if inclusion and inclusion.round:
        confirmations = await _depth(rebuilder, await contract.round(inclusion.round, head), head)
        return replace(
            inclusion, confirmations=confirmations, settled=inclusion.round <= span.settled
        )
    if inclusion:
        return inclusion
    if await _was_voided(rebuilder, basis.base_round + 1, claim, head):
        claim.save(path)
        message = (
            f"its batch was published as round {basis.base_round + 1}, which was ill-formed and "
            "is void. If that was a stranger's corrupted copy, the operator publishes the batch "
            "again. Otherwise, contribute again"
        )
        return Inclusion(Outcome.VOIDED, message)
    base = await contract.round(min(basis.base_round, span.count), head)
    if (base.number, base.vk) != (basis.base_round, basis.vk_pre):
        message = f"its batch builds on a round {basis.base_round} that is not live"
        return Inclusion(Outcome.VOIDED, message)
    return _explain_absence(basis.base_round + 1, claim, rounds)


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


async def _see_rounds(rebuilder: Rebuilder, span: Span, expected: int, head: Block) -> list[_Seen]:
    """Those that can still be disproved, and the one where the batch belongs, if that is older."""
    contract, rounds = rebuilder.contract, []
    if expected < span.first:
        [call] = await rebuilder.signed_calls([await contract.round(expected, head)], head)
        rounds.append(_Seen(expected, call.signatures.vk_cur, True))
    async for each in check_rounds(rebuilder, await contract.rounds(span.numbers, head), head):
        if each.update:
            rounds.append(_Seen(each.number, each.update.signatures.vk_cur, not each.fault))
        else:
            rounds.append(_Seen(each.number, None, None))
    return rounds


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
    match _all_sound(each for each in rounds if each.number <= number):
        case True:
            later = _all_sound(each for each in rounds if each.number > number)
            return Inclusion(
                Outcome.INCLUDED, f"the contribution is in round {number}", number, later
            )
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


async def _was_voided(rebuilder: Rebuilder, number: int, claim: Claim, head: Block) -> bool:
    """Whether a disproved round in the batch's place had the listed keys."""
    history = rebuilder.history
    first = await _earliest_block(history, number - 1, head)
    for proof in reversed(await history.find_disproofs(first, head.number)):
        if proof.round == number:
            voided = LiveRound(number, proof.commitment, rebuilder.backend.curve.g1_generator)
            places = await history.find_updates([voided], first, proof.place.block_number)
            if voided in places:
                call = await rebuilder.update_call(voided, places[voided])
                if call.signatures.vk_cur in (claim.sums or ()):
                    return True
    return False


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
    message = f"its batch was lost: another became round {number} first. Contribute again"
    return Inclusion(Outcome.LOST, message)
