"""The state as frozen records, for the status, the metrics and the pages."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Final, TypeVar

from watchtower.chain.ceremony.verdicts import RoundCheck, RoundStatus, why_unsafe
from watchtower.chain.records import Block
from watchtower.daemon.core import endpoints, health, safe, thrift
from watchtower.daemon.core.claims import Claim, claim_of, is_whole
from watchtower.daemon.core.settings import CeremonySettings, EndpointSettings, Settings
from watchtower.daemon.core.state import CeremonyState, EndpointState, State, WalletState
from watchtower.daemon.core.views import EndpointView, from_on
from watchtower.daemon.store.alerts import Alert
from watchtower.daemon.store.records import Fraud, ObservedRound

_Number = TypeVar("_Number", int, float)
_WORST_FIRST: Final = (
    RoundStatus.ILL_FORMED,
    RoundStatus.COULD_NOT_CHECK,
    RoundStatus.CHECKING,
    RoundStatus.WELL_FORMED,
)


@dataclass(frozen=True, kw_only=True)
class RoundSnapshot(RoundCheck):
    """A round as the majority shows it, or else the worst that any endpoint shows."""

    observed: ObservedRound
    settled: bool


@dataclass(frozen=True, slots=True)
class CeremonySnapshot:
    """A ceremony as of `block`, the newest that a quorum has read at."""

    settings: CeremonySettings
    block: int | None
    age_seconds: float
    is_whole: bool
    why_unready: str | None
    stale: bool
    numbers: range
    """The rounds that are listed: from the last that is permanent, to the last that is live."""
    verdicts: Mapping[RoundStatus, int]
    safe_round: int | None
    settled_round: int
    safe_and_settled_round: int
    deadline_seconds: float | None
    frauds: tuple[Fraud, ...]
    """Oldest first."""
    in_use: Mapping[str, tuple[bool | None, str | None]]
    """For each file or verifier: whether it is safe, and why. Both are None until that is known."""


@dataclass(frozen=True, slots=True)
class EndpointSnapshot:
    """An RPC endpoint's health. `has_read` says that it has caught up, or has failed to."""

    settings: EndpointSettings
    up: bool
    followed: bool
    head_block: int | None
    lagging: bool
    stale: bool
    disagrees: bool
    failure: str | None
    has_read: bool


@dataclass(frozen=True, slots=True)
class WalletSnapshot:
    """The key's funds, as of the last inspection, and its transactions."""

    balance_wei: int | None
    proofs_affordable: int | None
    spent_today_wei: int
    pending_transactions: int


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The daemon at the Unix time `time`. Its head is the one that half of the endpoints have."""

    settings: Settings
    time: float
    head: Block | None
    head_age_seconds: float
    finalized_age_seconds: float | None
    quorum: int
    state_writable: bool
    ceremonies: tuple[CeremonySnapshot, ...]
    endpoints: tuple[EndpointSnapshot, ...]
    beacons: tuple[tuple[EndpointSettings, str | None], ...]
    """Each with the failure of its last probe."""
    wallet: WalletSnapshot | None
    conditions: tuple[Alert, ...]
    unready_because: list[str]


def snapshot(state: State) -> Snapshot:
    middle = endpoints.middle(state)
    return Snapshot(
        settings=state.settings,
        time=state.clock.unix,
        head=middle.best if middle else None,
        head_age_seconds=state.now - (middle or next(iter(state.endpoints.values()))).moved_at,
        finalized_age_seconds=health.finalized_age_seconds(state),
        quorum=state.quorum.to_reassure,
        state_writable=state.store_failure is None,
        ceremonies=tuple(describe_ceremony(state, each) for each in state.ceremonies.values()),
        endpoints=tuple(_endpoint(state, each, middle) for each in state.endpoints.values()),
        beacons=tuple((each.settings, each.failure) for each in state.beacons.values()),
        wallet=_wallet(state.wallet) if state.wallet else None,
        conditions=tuple(each.alert for each in state.conditions.values()),
        unready_because=health.unready_because(state),
    )


def rounds(
    state: State, ceremony: CeremonyState, numbers: Iterable[int]
) -> list[tuple[RoundSnapshot, str | None]]:
    """Those of these rounds that have been read, each with why it is not safe, if it is not."""
    after_safe = ceremony.safe.number + 1 if ceremony.safe else _numbers(state, ceremony).start
    first_unsafe = _round(state, ceremony, after_safe)
    found = filter(None, (_round(state, ceremony, number) for number in numbers))
    return [
        (each, None if each.confirmed else why_unsafe(each, _obstacle(each, first_unsafe)))
        for each in found
    ]


def checks(state: State, ceremony: CeremonyState) -> tuple[RoundCheck, ...]:
    """The rounds on which safety rests, as `last_safe` takes them."""
    found = filter(None, (_round(state, ceremony, each) for each in _numbers(state, ceremony)))
    # A permanent round stays so even while a later fraud that has settled leaves none safe.
    return tuple(replace(e, confirmed=True) if e.settlement_confirmed else e for e in found)


def _obstacle(each: RoundSnapshot, first_unsafe: RoundSnapshot | None) -> RoundSnapshot:
    return first_unsafe if first_unsafe and first_unsafe.number < each.number else each


def _round(state: State, ceremony: CeremonyState, number: int) -> RoundSnapshot | None:
    """Its member `confirmed` says that it is safe."""
    views = [each for each in ceremony.views.values() if each.has_spoken] or ceremony.views.values()
    lives = dict.fromkeys(each.rounds[number].live for each in views if number in each.rounds)
    claims = [each for live in lives if not (each := claim_of(state, ceremony, live)).is_refuted]
    if ceremony.safe and number == ceremony.safe.number:
        claims = [claim_of(state, ceremony, ceremony.safe.live)]
    ranked = [(claim, _describe(state, ceremony, claim)) for claim in claims]
    ranked.sort(key=lambda pair: (not pair[0].is_backed, _WORST_FIRST.index(pair[1].status)))
    return ranked[0][1] if ranked else None


def _describe(state: State, ceremony: CeremonyState, claim: Claim) -> RoundSnapshot:
    live, verdict = claim.live, ceremony.verdicts.get(claim.live.commitment)
    failed = None if verdict else health.failed_task(state, claim)
    may_be_safe = ceremony.safe is not None and live.number <= ceremony.safe.number
    return RoundSnapshot(
        live=live,
        checked=verdict is not None,
        fault=verdict.fault if verdict else None,
        failure=failed.failure if failed else None,
        confirmed=may_be_safe and safe.is_safe(state, ceremony, live),
        settlement_confirmed=state.reassures(
            v.endpoint for v in claim.holders if v.permanent >= live.number
        ),
        settled=state.reassures(v.endpoint for v in claim.holders if v.at.settled >= live.number),
        observed=claim.observed,
    )


def describe_ceremony(state: State, ceremony: CeremonyState) -> CeremonySnapshot:
    counted, numbers = _counted(state, ceremony), _numbers(state, ceremony)
    settled = _reached(state, [each.at.settled for each in counted])
    permanent = _reached(state, [each.permanent for each in counted])
    verdicts, suspects = _count_verdicts(state, ceremony, numbers)
    earliest = next((each.live for each in suspects if each.number >= settled), None)
    holders = [each for each in ceremony.views.values() if earliest and each.holds(earliest)]
    deadline = thrift.seconds_to_settle(state, holders, earliest.number) if earliest else None
    blocks = [each.at.block.number for each in counted if each.has_spoken]
    age_seconds = state.now - _reached(state, [each.current_at for each in counted])
    unready = health.why_unready(state, ceremony)
    safe_round = ceremony.safe.number if ceremony.safe else None
    frauds = [*ceremony.ended_frauds, *(each.record for each in ceremony.open_frauds.values())]
    return CeremonySnapshot(
        settings=ceremony.settings,
        block=_reached(state, blocks) if blocks else None,
        age_seconds=age_seconds,
        is_whole=is_whole(state, ceremony),
        why_unready=unready,
        stale=unready is not None or age_seconds > health.fresh_seconds(state),
        numbers=numbers,
        verdicts=verdicts,
        safe_round=safe_round,
        settled_round=settled,
        safe_and_settled_round=min(safe_round or 0, permanent),
        deadline_seconds=None if deadline is None else max(0, deadline),
        frauds=tuple(sorted(frauds, key=lambda each: each.detected_at)),
        in_use={item: (each.is_safe, each.reason) for item, each in ceremony.in_use.items()},
    )


def _count_verdicts(
    state: State, ceremony: CeremonyState, numbers: range
) -> tuple[Counter[RoundStatus], list[RoundSnapshot]]:
    """And the rounds that stand out. A catch-up can have thousands that are only being checked."""
    views = ceremony.views.values()
    doubtful = {n for view in views for n in from_on(view.doubtful, numbers.start) if n in numbers}
    notable = doubtful & {*ceremony.disputed, *(n for view in views for n in _suspects(view))}
    found = [each for number in sorted(notable) if (each := _round(state, ceremony, number))]
    unread = range(max(numbers.start, *(each.high + 1 for each in views)), numbers.stop)
    verdicts = Counter(each.status for each in found)
    verdicts[RoundStatus.CHECKING] += len(doubtful - notable) + len(unread)
    verdicts[RoundStatus.WELL_FORMED] += max(0, len(numbers) - verdicts.total())
    return verdicts, [each for each in found if each.status is not RoundStatus.WELL_FORMED]


def _suspects(view: EndpointView) -> list[int]:
    failing = (number for number, task in view.backlog.tasks.items() if task.failure)
    return [*view.ill_formed, *failing, *from_on(view.doubtful, view.at.settled, 1)]


def _numbers(state: State, ceremony: CeremonyState) -> range:
    """Up to the quorum's last round, or a later one that some endpoint shows and none refutes."""
    counted = _counted(state, ceremony)
    first = _reached(state, [max(each.low, each.permanent) for each in counted])
    last = _reached(state, [each.at.round_count for each in counted])
    for view in ceremony.views.values():
        if view.rounds and view.has_spoken and view.high > last:
            is_refuted = claim_of(state, ceremony, view.rounds[view.high].live).is_refuted
            last = last if is_refuted else view.high
    return range(min(first, ceremony.safe.number) if ceremony.safe else first, last + 1)


def _counted(state: State, ceremony: CeremonyState) -> list[EndpointView]:
    return [ceremony.views[each] for each in state.quorum.counted]


def _reached(state: State, values: list[_Number]) -> _Number:
    """The highest value that a quorum has reached, or the lowest if they are too few."""
    return sorted(values, reverse=True)[: state.quorum.to_overrule][-1]


def _endpoint(state: State, each: EndpointState, middle: EndpointState | None) -> EndpointSnapshot:
    views = [(ceremony.safe, ceremony.views[each.digest]) for ceremony in state.ceremonies.values()]
    failures = [each.trouble if each.head else each.failure, *(view.failure for _, view in views)]
    has_caught_up = all(
        view.failure or (view.is_whole and view.safe_through >= (last.number if last else 0))
        for last, view in views
    )
    return EndpointSnapshot(
        settings=each.settings,
        up=each.head is not None and not each.failure and not each.is_down,
        followed=each is middle,
        head_block=each.head.number if each.head else None,
        lagging=health.lags(state, each),
        stale=endpoints.is_syncing(state, each),
        disagrees=health.disagreement(state, each) is not None,
        failure=next(filter(None, failures), None),
        has_read=has_caught_up or bool(each.failure),
    )


def _wallet(funds: WalletState) -> WalletSnapshot:
    spent_wei, pending = funds.account.spent_wei(), len(funds.pending_since)
    return WalletSnapshot(funds.balance_wei, funds.proofs_affordable, spent_wei, pending)
