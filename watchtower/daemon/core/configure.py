"""Taking on settings, at the start and at each reload, with what earlier runs have stored."""

from collections.abc import Iterator
from dataclasses import replace

from watchtower.chain.records import Block
from watchtower.chain.sending.messages import Now
from watchtower.chain.sending.submissions import Account
from watchtower.daemon.alerts.kinds import CHALLENGE_KINDS, Kind
from watchtower.daemon.core import endpoints, keeps, quiet, safe
from watchtower.daemon.core.commands import Announce, Delete, Poll, Put
from watchtower.daemon.core.settings import CeremonySettings, Settings
from watchtower.daemon.core.state import (
    BeaconState,
    CeremonyState,
    EndpointState,
    ItemInUse,
    OpenFraud,
    State,
    WalletState,
)
from watchtower.daemon.core.views import EndpointView
from watchtower.daemon.store.alerts import Condition
from watchtower.daemon.store.records import (
    NO_BLOCK,
    Checkpoints,
    Fraud,
    ObservedRound,
    Stored,
    VerdictRecord,
)

_ViewRecords = tuple[Checkpoints, list[ObservedRound]]


def initial_state(settings: Settings, saved: Stored, account: Account | None, now: Now) -> State:
    """It watches nothing until it is given the event `Configured`."""
    conditions = {(each.kind, each.subject, each.detail): each for each in saved.all(Condition)}
    since = {each.key: now.monotonic for each in account.unsettled} if account else {}
    funds = WalletState(account, since) if account else None
    return State(settings, now, funds, conditions)


def configure(state: State, settings: Settings, saved: Stored) -> None:
    has_new_finality = settings.finality != state.settings.finality
    state.settings = settings
    now = state.now
    known, state.endpoints = state.endpoints, {}
    for each in settings.endpoints:
        endpoint = known.get(each.digest) or EndpointState(each, now, now, now, now, owed_since=now)
        endpoint.settings, state.endpoints[each.digest] = each, endpoint
        if has_new_finality:
            endpoint.confirmed = None
            endpoint.finalized_at = now
            endpoint.finalized_head_time = None
        if each.digest not in known:
            state.do(Poll(each.digest, 0))
    state.beacons = {
        each.digest: replace(state.beacons.get(each.digest) or BeaconState(each), settings=each)
        for each in settings.beacons
    }
    before = state.ceremonies
    state.ceremonies = {
        each.address: before.get(each.address) or _load(state, each, saved)
        for each in settings.ceremonies
    }
    for ceremony, own in zip(state.ceremonies.values(), settings.ceremonies, strict=True):
        ceremony.settings = own
        ceremony.in_use = {item: ceremony.in_use.get(item) or ItemInUse() for item in own.in_use}
        _give_views(state, ceremony, saved)
    for endpoint in state.endpoints.values():
        _recall_chain(state, endpoint)
    if state.wallet:
        state.wallet.must_inspect = state.wallet.has_news = True
    endpoints.recount(state)
    endpoints.resume_work(state)
    _end_moot_conditions(state)


def note_failed_reload(state: State, cause: str) -> None:
    """Somebody has just asked for it, so a new cause is told even while the condition is open."""
    message = f"The configuration was not reloaded, and the old one stays in force: {cause}."
    key = (Kind.RELOAD_FAILED.value, "", "")
    before = state.conditions.get(key)
    update = quiet.begin(state, Kind.RELOAD_FAILED, message)
    if before and update and update.message != before.alert.message:
        state.do(Put(state.conditions[key]))
        state.do(Announce(update))


def _load(state: State, settings: CeremonySettings, saved: Stored) -> CeremonyState:
    address = settings.address
    verdicts = {each.commitment: each for each in saved.all(VerdictRecord, address)}
    ceremony = CeremonyState(settings, verdicts, settings.proof_gas, quiet.page_tokens())
    ceremony.strings = dict.fromkeys(sorted(c for at, c in saved.strings if at == address))
    has_summary = (Kind.FRAUD_SUMMARY, address, "") in state.conditions
    for each in sorted(saved.all(Fraud, address), key=lambda fraud: fraud.detected_at):
        if each.ending:
            ceremony.ended_frauds.append(each)
        else:
            was_paged = not has_summary or ceremony.fraud_pages < quiet.MOST_PAGES
            fraud = OpenFraud(each, state.now, was_paged)
            ceremony.open_frauds[each.round, each.commitment] = fraud
            ceremony.fraud_pages += was_paged
    if ceremony.open_frauds:
        # A stack that has settled is disproved from the top, one round at a time.
        above = max(ceremony.open_frauds)[0] + 1
        recent = ceremony.ended_frauds[::-1][: quiet.MOST_PAGES]
        ceremony.fraud_pages += sum(e.round == n for n, e in enumerate(recent, start=above))
    return ceremony


def _give_views(state: State, ceremony: CeremonyState, saved: Stored) -> None:
    """Each endpoint has a view. A new one starts from another's, which it must then repeat."""
    address, before = ceremony.settings.address, ceremony.views
    rounds = [] if before else saved.all(ObservedRound, address)
    stored = {
        points.endpoint: (points, [each for each in rounds if each.endpoint == points.endpoint])
        for points in ([] if before else saved.all(Checkpoints, address))
    }
    examples = [*stored.values(), *_safe_parts(ceremony)]
    blank: _ViewRecords = Checkpoints(address, "", ()), []
    example = max(examples, key=lambda each: len(each[1]), default=blank)
    ceremony.views = {
        digest: before.get(digest) or _view(state, ceremony, digest, stored.get(digest, example))
        for digest in state.endpoints
    }
    for digest, view in before.items():
        view.ceremony = ceremony.settings
        if digest not in ceremony.views:
            view.erase()
    for digest, (points, orphans) in stored.items():
        if digest not in ceremony.views:
            state.commands += [Delete(points), *map(Delete, orphans)]
    for view in ceremony.views.values():
        view.touched.update(view.rounds)
    keeps.note_numbers(ceremony)


def _safe_parts(ceremony: CeremonyState) -> Iterator[_ViewRecords]:
    """Of a running view, only what a quorum has vouched for is handed on."""
    for view in ceremony.views.values():
        if (last := ceremony.safe) and safe.vouches(view, last.live):
            point = replace(view.at, unread_since_block=last.since_block)
            rounds = [view.rounds[number] for number in range(view.low, last.number + 1)]
            yield replace(view.checkpoints, checkpoints=(point,)), rounds


def _view(state: State, ceremony: CeremonyState, digest: str, stored: _ViewRecords) -> EndpointView:
    """An inherited round is stored as never read, so that no restart makes it this one's word."""
    points, rounds = stored
    is_inherited, own = points.endpoint != digest, replace(points, endpoint=digest)
    if is_inherited:
        rounds = [replace(each, endpoint=digest, read_at=NO_BLOCK) for each in rounds]
        state.commands += [Put(own), *map(Put, rounds)]
    view = EndpointView(ceremony.settings, own, ceremony.verdicts, state.commands)
    view.restore(replace(each, seen_moment=state.now) for each in rounds)
    view.current_at = view.read_at = state.now
    unread = (each.number for each in rounds if each.read_at == NO_BLOCK)
    view.unverified_from = view.low if is_inherited else next(unread, None)
    return view


def _recall_chain(state: State, endpoint: EndpointState) -> None:
    """Link an endpoint's views to its chain, so that a reorg during a stop is found.

    A view that stands at a block which is not known to be on that chain is read again whole.
    """
    views = [each.views[endpoint.digest] for each in state.ceremonies.values()]
    if not (endpoint.blocks or endpoint.polls):
        newest = max(views, key=lambda view: (view.unverified_from is None, view.at.block.number))
        for each in newest.checkpoints.checkpoints:
            number = each.block.number
            endpoint.blocks[number] = Block(number, each.block.hash, b"", each.timestamp, None)
        if newest.unverified_from is None:
            endpoint.best = endpoint.blocks.get(newest.at.block.number)
    for view in views:
        known = endpoint.blocks.get(view.at.block.number)
        if view.rounds and not view.is_read and (known is None or known.id != view.at.block):
            view.unverified_from = view.low


def _end_moot_conditions(state: State) -> None:
    """Those of ceremonies, endpoints and keys that are no longer configured."""
    settings = state.settings
    sources = [*(settings.endpoints if len(settings.endpoints) > 1 else ()), *settings.beacons]
    subjects = {"", settings.account, *state.ceremonies, *(each.name for each in sources)}
    items = {(each.address, item) for each in settings.ceremonies for item in each.in_use}
    for kind, subject, detail in list(state.conditions):
        if subject not in subjects:
            quiet.end(state, kind, f"{subject} is no longer watched.", subject, detail)
        elif kind == Kind.IN_USE_UNSAFE and (subject, detail) not in items:
            quiet.end(state, kind, f"{detail} is no longer listed as in use.", subject, detail)
        elif kind in CHALLENGE_KINDS and not state.wallet:
            quiet.end(state, kind, "This watchtower no longer has a key.", subject, detail)
    quiet.end(state, Kind.RELOAD_FAILED, "The configuration in the file is now in force.")
