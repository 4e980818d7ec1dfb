"""One step of the core: learn from an event, decide, and give the commands to carry out."""

from watchtower.chain.sending.messages import Now
from watchtower.daemon.core import (
    acts,
    checks,
    claims,
    configure,
    endpoints,
    events,
    frauds,
    frugal,
    in_use,
    keeps,
    quiet,
    safe,
    tells,
    thrift,
    wallet,
)
from watchtower.daemon.core.commands import Command
from watchtower.daemon.core.state import CeremonyState, EndpointState, State
from watchtower.daemon.core.views import EndpointView


def step(state: State, event: events.Event, now: Now) -> list[Command]:
    quiet.excuse_pause(state, now.monotonic)
    state.clock, quorum = now, state.quorum
    _learn(state, event)
    concerned = _concerned(state, event)
    for ceremony in concerned:
        _decide(state, ceremony)
    if isinstance(event, events.Tick):
        _keep_time(state)
    elif state.quorum != quorum and isinstance(event, events.EndpointEvent):
        tells.review(state)  # an endpoint stops counting in the step that alerts it
    if state.wallet:
        wallet.drive(state, state.wallet)
    frugal.time_next_tick(state, event, concerned)
    commands = state.commands.copy()
    state.commands.clear()
    return commands


def _concerned(state: State, event: events.Event) -> list[CeremonyState]:
    match event:
        case events.CeremonyEvent():
            return [state.ceremonies[event.address]] if event.address in state.ceremonies else []
        case events.Tick() | events.AccountAdvanced():
            return [each for each in state.ceremonies.values() if frugal.is_busy(each)]
    return list(state.ceremonies.values())


def _decide(state: State, ceremony: CeremonyState) -> None:
    if ceremony.changed:
        ceremony.changed = False
        claims.compare_views(state, ceremony)
        safe.review(state, ceremony)
        frauds.review(state, ceremony)
        keeps.review(state, ceremony)
    if state.wallet:
        thrift.settle_debts(state, ceremony, state.wallet)
        acts.pursue(state, ceremony, state.wallet)
    for view in ceremony.views.values():
        frugal.read_if_due(state, ceremony, view)
        checks.dispatch(state, ceremony, view)
        frauds.seek_proofs(state, ceremony, view)


def _keep_time(state: State) -> None:
    for ceremony in state.ceremonies.values():
        for view in ceremony.views.values():
            checks.retry(state, ceremony, view)
        keeps.restore_missing(state, ceremony)
        in_use.review(state, ceremony)
    endpoints.probe(state)
    tells.review(state)


def _learn(state: State, event: events.Event) -> None:
    """News of an endpoint or a ceremony that a reload has removed is dropped."""
    match event:
        case events.Tick():
            state.store_failure = event.store_failure
        case events.EndpointEvent() if event.endpoint in state.endpoints:
            _learn_of_endpoint(state, state.endpoints[event.endpoint], event)
        case events.CeremonyEvent() if event.address in state.ceremonies:
            _learn_of_ceremony(state, state.ceremonies[event.address], event)
        case events.AccountAdvanced() if state.wallet:
            state.wallet.advance_due_at = state.now + state.settings.poll_seconds
            wallet.take_account(state, state.wallet, event.account)
        case events.WalletInspected() if state.wallet:
            wallet.take_inspection(state, state.wallet, event)
        case events.BeaconProbed():
            endpoints.take_probe(state, event)
        case events.BlocksCompared():
            endpoints.take_comparison(state, event)
        case events.Configured():
            configure.configure(state, event.settings, event.saved)
        case events.ReloadFailed():
            configure.note_failed_reload(state, event.cause)


def _learn_of_endpoint(state: State, endpoint: EndpointState, event: events.EndpointEvent) -> None:
    match event:
        case events.HeadSeen():
            endpoints.take_head(state, endpoint, event)
        case events.AncestorFound():
            endpoints.follow(state, endpoint, event.seen, event.number)
        case events.PollFailed():
            endpoints.take_failure(state, endpoint, event.cause)
        case events.ConfirmedBlockSeen():
            endpoints.take_confirmed(state, endpoint, event)
        case events.SyncStatusSeen():
            endpoint.syncing = event.syncing


def _learn_of_ceremony(state: State, ceremony: CeremonyState, event: events.CeremonyEvent) -> None:
    match event:
        case events.ViewEvent() if event.endpoint in ceremony.views:
            _learn_of_view(state, ceremony, ceremony.views[event.endpoint], event)
        case events.StringsListed():
            keeps.take_list(ceremony, event)
        case events.ItemRead() if event.item in ceremony.in_use:
            in_use.take_subject(state, ceremony, event)
        case events.ItemTraced() if event.item in ceremony.in_use:
            in_use.take_trace(state, ceremony, event)
        case events.ProofOffered() if state.wallet:
            wallet.take_account(state, state.wallet, event.account)
            acts.take_offer(state, ceremony, event)


def _learn_of_view(
    state: State, ceremony: CeremonyState, view: EndpointView, event: events.ViewEvent
) -> None:
    match event:
        case events.StateRead():
            was_failing = view.failure is not None
            frugal.take_reading(state, ceremony, view, event)
            if was_failing and not view.failure:
                endpoints.resume_work(state)
        case events.UpdatesFound():
            checks.take_updates(ceremony, view, event)
        case events.UpdatesMissed():
            checks.take_miss(state, view, event)
        case events.RoundChecked():
            checks.take_check(state, ceremony, view, event)
        case events.ProofsFound():
            frauds.take_proofs(state, ceremony, view, event)
