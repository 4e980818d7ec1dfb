"""CheckInclusion. Only the chain, or a transcript, and the mathematics can make it say yes.

The operator is asked for the key list. Its word on the batch's state only chooses between two
reasons for a no.
"""

import asyncio
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import survey
from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import ChainError
from watchtower.curve.bn254 import G1_GENERATOR
from watchtower.curve.definition import G1
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.operator.client import OperatorFailed, open_client
from watchtower.operator.messages import ListedKey
from watchtower.operator.receipt import KeyList, Receipt, key_list_path
from watchtower.protocol.possession import key_list_flaw, sum_of_keys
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


@dataclass(frozen=True, slots=True)
class _Seen:
    """A live round, without its string."""

    vk: G1 | None
    vk_cur: G1 | None
    well_formed: bool | None


@dataclass(frozen=True, slots=True)
class _Claim:
    """A key list that may be the batch's, and what the operator said with it."""

    receipt: Receipt
    path: Path
    keys: list[ListedKey]
    total: G1 | None
    said_published: bool = False
    missing: str | None = None
    """Why there is no list, in which case the receipt's key is tried alone."""


async def check_on_chain(rebuilder: Rebuilder, receipt: Receipt, path: Path) -> Inclusion:
    contract, backend, basis = rebuilder.contract, rebuilder.backend, receipt.basis
    if basis.domain != contract.domain:
        raise InputError(
            f"the receipt is for chain {basis.chain_id}, "
            f"and the endpoint serves chain {contract.pool.chain_id}"
        )
    # The list is fetched after the block is pinned, so it is no older than the rounds.
    head = await contract.pool.head()
    claim = await _find_keys(backend, receipt, path)
    rounds = await _see_rounds(rebuilder, head)
    if inclusion := await _find_round(backend, claim, rounds):
        return inclusion
    if await _was_voided(rebuilder, claim, head):
        _keep_keys(claim)
        message = (
            f"its batch was published as round {basis.base_round + 1}, which was ill-formed and "
            "is void. Contribute again, unless the operator publishes the batch anew"
        )
        return Inclusion(Outcome.VOIDED, message)
    before = [_Seen(G1_GENERATOR, None, True), *rounds][basis.base_round : basis.base_round + 1]
    if [each.vk for each in before] != [basis.vk_pre]:
        message = f"its batch builds on a round {basis.base_round} that is not live"
        return Inclusion(Outcome.VOIDED, message)
    return _explain_absence(claim, rounds)


async def check_on_transcript(
    backend: Backend, transcript: Transcript, receipt: Receipt, path: Path
) -> Inclusion:
    if transcript.domain != receipt.basis.domain:
        raise InputError("the transcript and the receipt are of different ceremonies")
    if flaw := await asyncio.to_thread(transcript_flaw, backend, transcript):
        return Inclusion(Outcome.BAD_TRANSCRIPT, f"the transcript fails its audit: {flaw}")
    claim = await _find_keys(backend, receipt, path)
    rounds = [_Seen(None, step.signatures.vk_cur, True) for step in transcript.steps]
    inclusion = await _find_round(backend, claim, rounds) or _explain_absence(claim, rounds)
    # A transcript shows that the final string holds the contribution, and no other string.
    return replace(inclusion, later_rounds_well_formed=None)


async def _find_keys(backend: Backend, receipt: Receipt, path: Path) -> _Claim:
    said_published, missing = False, None
    if key_list_path(path).exists() and receipt.key in (
        saved := KeyList.read(key_list_path(path)).keys
    ):
        keys = saved
    else:
        try:
            async with open_client(receipt.operator) as client:
                report = await client.report(receipt.basis.batch)
            keys, said_published = report.keys, report.state == "published"
        except OperatorFailed as error:
            keys, missing = [receipt.key], str(error)
    total = await asyncio.to_thread(sum_of_keys, backend, [each.key for each in keys])
    return _Claim(receipt, path, keys, total, said_published, missing)


def _keep_keys(claim: _Claim) -> None:
    path = key_list_path(claim.path)
    if not (path.exists() and KeyList.read(path).keys == claim.keys):
        KeyList(keys=claim.keys).write(path)


async def _see_rounds(rebuilder: Rebuilder, head: Block) -> list[_Seen]:
    rounds: list[_Seen] = []
    async for finding in survey(rebuilder, await rebuilder.contract.live_rounds(head), head):
        if finding.update is None:
            rounds.append(_Seen(finding.live.vk, None, None))
        else:
            vk_cur = finding.update.signatures.vk_cur
            rounds.append(_Seen(finding.live.vk, vk_cur, finding.fault is None))
    return rounds


def _all_well_formed(rounds: Sequence[_Seen]) -> bool | None:
    verdicts = {each.well_formed for each in rounds}
    return False if False in verdicts else None if None in verdicts else True


async def _find_round(backend: Backend, claim: _Claim, rounds: Sequence[_Seen]) -> Inclusion | None:
    """The verdict, if some round's vkCur is the sum of the listed keys."""
    sums = [each.vk_cur for each in rounds]
    if claim.total is None:
        return Inclusion(Outcome.BAD_KEY_LIST, "the key list is bad: a key is not a valid point")
    if claim.total not in sums:
        return None
    number = sums.index(claim.total) + 1
    keys = [each.key for each in claim.keys]
    if flaw := await asyncio.to_thread(key_list_flaw, backend, keys, claim.receipt.key.pk):
        return Inclusion(Outcome.BAD_KEY_LIST, f"the key list is bad: {flaw}", number)
    _keep_keys(claim)
    match _all_well_formed(rounds[:number]):
        case True:
            message = f"the contribution is in round {number}"
            return Inclusion(Outcome.INCLUDED, message, number, _all_well_formed(rounds[number:]))
        case False:
            message = f"its round, {number}, or an earlier one is ill-formed, and can be voided"
            return Inclusion(Outcome.ILL_FORMED, message, number)
    message = f"its round is {number}, and a round up to that one could not be checked"
    return Inclusion(Outcome.COULD_NOT_TELL, message, number)


async def _was_voided(rebuilder: Rebuilder, claim: _Claim, head: Block) -> bool:
    """Whether a disproved round in the batch's place had the listed keys."""
    history, number = rebuilder.history, claim.receipt.basis.base_round + 1
    first = await _earliest_block(history, number - 1, head)
    for proof in reversed(await history.find_disproofs(first, head.number)):
        if proof.round == number:
            voided = LiveRound(number, proof.commitment, G1_GENERATOR)
            places = await history.find_updates([voided], first, proof.place.block_number)
            if voided in places:
                call = await rebuilder.update_call(voided, places[voided])
                if call.signatures.vk_cur == claim.total:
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


def _explain_absence(claim: _Claim, rounds: Sequence[_Seen]) -> Inclusion:
    """No round has the listed keys. The batch fits only right after the round that it builds on."""
    number = claim.receipt.basis.base_round + 1
    taken = _all_well_formed(rounds[:number]) if len(rounds) >= number else False
    if taken is False:
        return Inclusion(Outcome.PENDING, "its batch is not published yet")
    if taken is None or claim.missing:
        cause = f"there is no key list: {claim.missing}" if claim.missing else None
        return Inclusion(Outcome.COULD_NOT_TELL, cause or "a live round could not be checked")
    if claim.said_published:
        message = f"the key list is bad: its keys do not add up to the key of round {number}"
        return Inclusion(Outcome.BAD_KEY_LIST, message)
    return Inclusion(Outcome.LOST, f"its batch was lost: another became round {number} first")
