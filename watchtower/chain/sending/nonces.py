"""A nonce's whole life, as a state machine that reads no clock and does no I/O.

    from      to        when                                                     in
    --------  --------  -------------------------------------------------------  -----------------
    free      pending   a call, or a filler for a gap, is signed                 note_signed
    pending   pending   a replacement or a cancellation is signed                note_signed
    pending   free      no endpoint can take it, or its nonce came from a lie    _abandon
    pending   ended     most endpoints that have a say show the nonce used       _end
    ended     pending   most that have reached its block show the nonce unused   _reopen
    ended     ended     its receipt is read, or is gone                          note_receipts
    ended     settled   a majority confirms its block, and its receipt is known  _settle
    settled   (gone)    it ended a day ago                                       _expire

Nothing leads back from settled. The driver in `sender` tells `Nonces` what happened, through
`observe`, `intend` and the `note_` methods, and asks it what is due.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.quorum import Quorum, Stamp, has_reached, is_confirmed
from watchtower.chain.records import Block, Receipt
from watchtower.chain.rpc.errors import (
    ChainError,
    GasTooHigh,
    GasTooLow,
    NodeBehind,
    TooLarge,
)
from watchtower.chain.sending import fees as pricing
from watchtower.chain.sending.attempts import AtTheLimit, Replacement
from watchtower.chain.sending.budget import Budget, Policy, l1_fee_wei
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import Gas
from watchtower.chain.sending.messages import (
    Bid,
    Change,
    Intent,
    Now,
    Offer,
    ReceiptQuery,
    Repricing,
)
from watchtower.chain.sending.readings import FeeEstimate, Median, Readings
from watchtower.chain.sending.replies import Outbid, Replies
from watchtower.chain.sending.submissions import Account, Submission
from watchtower.chain.sending.votes import NonceVotes, Votes

DAY_SECONDS: Final = 24 * 60 * 60

_GAP: Final = "fill a gap in the nonces"
_WIDEST_GAP: Final = 4
_PRIVATE_PERIODS: Final = 3
"""After this many replacement periods, a private transaction goes to the public endpoints too."""
_NO_PRIVACY_SECONDS: Final = 300
"""So near its deadline, being mined matters more than being copied."""
_BLOB_PERIODS: Final = 5
"""Replacing blobs doubles every fee, so they are given longer."""
_RECEIPT_WAIT_SECONDS: Final = 60
"""For how long a receipt must be absent before the nonce is taken to be lost."""
_UNOPPOSED_SECONDS: Final = DAY_SECONDS // 2
"""What has stayed ended for so long settles, even with no majority, finality or receipt."""


class AccountBusy(ChainError):
    """A pool does not hold an account's blob transactions and its plain ones together."""


@dataclass(slots=True)
class _Bidding:
    """What is known of a pending submission, and is not stored. Times are monotonic."""

    began_at: float
    priced_at: float
    public: bool
    cancel: bool
    offered_at: float | None = None
    replies: Replies = field(default_factory=Replies)
    considered: object = None
    """The circumstances in which it was last priced."""


@dataclass(slots=True)
class _ReceiptSearch:
    """How the search for an ended submission's receipt stands. Times are monotonic."""

    circumstances: object
    began_at: float
    retry_at: float = 0
    absent_since: float | None = None
    failure: ChainError | None = None


class Nonces:
    """One account's submissions. Nothing else changes one.

    It has a clock of its own, so that no step of the wall clock frees or holds the daily cap. That
    resumes from the last time that was stored, and runs with the monotonic clock. It makes up for
    time spent switched off only as far as the wall clock and the chain both have gone.
    """

    def __init__(
        self, account: ChecksumAddress, policy: Policy, restored: Iterable[Submission], now: Now
    ) -> None:
        self.policy = policy
        self.sharers: Collection[ChecksumAddress] = ()
        own = sorted(
            (each for each in restored if each.account == account),
            key=lambda each: (each.created_at, each.nonce),
        )
        self._account = account
        self._submissions = {each.key: each for each in own}
        last = max((max(each.created_at, each.signed_at, each.ended_at) for each in own), default=0)
        self._epoch = last - now.monotonic
        self._votes = NonceVotes()
        self._bidding = {each.key: _resumed(each, now) for each in own if each.pending}
        self._searches: dict[bytes, _ReceiptSearch] = {}
        self._signing: dict[int, Bid] = {}
        self._deadlines: dict[str, float] = {}
        self._ties_are_used = False
        self._tied_since: float | None = None
        self._changes: list[Change] = []

    # What it knows

    @property
    def readings(self) -> Readings:
        """The last that it observed."""
        return self._votes.readings

    def snapshot(self) -> Account:
        quorum = self.readings.quorum
        refusals = [(key, each.replies.failure(quorum)) for key, each in self._bidding.items()]
        refusals += [(key, each.failure) for key, each in self._searches.items()]
        return Account(
            tuple(self._submissions.values()),
            self.policy.daily_cap_wei,
            tuple(self.sharers),
            tuple((key, str(refusal)) for key, refusal in refusals if refusal),
        )

    def find(self, key: bytes) -> Submission | None:
        return self._submissions.get(key)

    def pending(self) -> list[Submission]:
        return [each for each in self._unsettled() if each.pending]

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    # The chain and the caller speak

    def observe(self, readings: Readings, now: Now) -> None:
        """Move each submission to where the endpoints now show it."""
        self._votes.hear(readings, now.unix)
        if readings.current:
            chain_time = Median.of(each.block.timestamp for each in readings.current).low
            self._epoch += max(0, min(now.unix, chain_time) - self._clock(now))
        self._take_turns_on_ties(now)
        for each in self._unsettled():
            votes = self._votes_on(each)
            if not self._is_used(votes):
                if votes.unused and not each.pending:
                    self._reopen(each, now)
            elif each.pending or _is_dated_too_late(each, votes):
                self._end(each, Median.of(votes.blocks).low, now)
        for each in self._unsettled():
            if not each.pending and self._clock(now) - each.ended_at >= _UNOPPOSED_SECONDS:
                self._settle(each)
            elif each.pending and self._is_out_of_reach(each):
                self._abandon(each)
        self._expire(now)

    def intend(self, intents: Mapping[str, Intent], now: Now) -> None:
        for purpose, intent in intents.items():
            if intent.seconds_left is not None:
                self._deadlines[purpose] = now.monotonic + intent.seconds_left
        self._deadlines = {name: at for name, at in self._deadlines.items() if at > now.monotonic}
        for each in self.pending():
            if (cancel := intents.get(each.call.purpose, Intent()).cancel) is not None:
                self._bidding[each.key].cancel = cancel

    # Free to pending

    def join_earlier(
        self, purpose: str, holders: Collection[str], needed_at: Block | None = None
    ) -> Submission | None:
        """The submission that stands for this purpose already, which is then wanted again.

        A call is signed afresh only for a holder that has seen the last one end, and still needs
        it. Any other may be behind, or on a fork where that transaction will be mined again. So may
        the caller, if the block at which it saw the need, `needed_at`, is from before that end.
        """
        if (earlier := self.snapshot().latest(purpose)) is None:
            return None
        if earlier.pending:
            self._bidding[earlier.key].cancel = False
            return earlier
        votes = self._votes_on(earlier)
        if votes.used and needed_at and not has_reached(needed_at, earlier.ended.block_number):
            return earlier
        # A reorg deeper than the confirmations frees a nonce for a new submission.
        seen_it_end = [*votes.used, *(votes.unused if earlier.settled else ())]
        unread = (each for each in self.readings.states if each.nonce is None)
        seen_it_end += [each for each in unread if self._votes.has_say(each, earlier.ended)]
        return None if any(each.endpoint in holders for each in seen_it_end) else earlier

    def first_bid(
        self,
        call: Call,
        gas: int,
        estimate: FeeEstimate,
        now: Now,
        holders: Collection[str] = (),
        queued: int = 0,
    ) -> Bid:
        """`queued` is the next nonce with the pools counted in, for an account that is shared."""
        if any(bool(each.call.blobs) != bool(call.blobs) for each in self.pending()):
            kind = "without" if call.blobs else "with"
            raise AccountBusy(f"a transaction {kind} blobs must be mined first")
        # Too low a nonce is found out at once, and too high a one is not. So a majority that shows
        # the call's state is heard first, even against an endpoint that claims to be ahead of it.
        quorum, is_new = self.readings.quorum, not self.snapshot().latest(call.purpose)
        heeded = holders if is_new and quorum.votes(holders) >= quorum.majority else ()
        if (nonce := self._next_nonce(heeded)) is None or self._all_dropped_back():
            raise NodeBehind("no endpoint that is up to date gave the account's nonce")
        nonce, taken = max(nonce, queued), self._taken()
        while nonce in taken:
            nonce += 1
        return self._open_bid(nonce, call, gas, estimate, now)

    def gap_due(self) -> Call | None:
        """A call that does nothing, if an unused nonce keeps a pending one from being mined."""
        return None if self._gap() is None else Call(self._account, b"", _GAP)

    def gap_bid(self, gas: Gas | None, estimate: FeeEstimate, now: Now) -> Bid | None:
        if (nonce := self._gap()) is None:
            return None
        limit = gas.limit if gas else self.pending()[-1].gas
        return self._open_bid(nonce, Call(self._account, b"", _GAP), limit, estimate, now)

    def note_signed(self, bid: Bid, transaction: bytes, raw: bytes, now: Now) -> Submission | None:
        """It gives None if the submission ended while the signer worked."""
        del self._signing[bid.nonce]
        if bid.replaces is None:
            before = Submission(self._account, bid.nonce, bid.call, bid.gas, self._clock(now))
            bidding = _Bidding(now.monotonic, now.monotonic, public=False, cancel=bid.cancels)
            # After a deep reorg, the same bytes can be signed again.
            if same := self._submissions.pop(transaction, None):
                self._changes.append(Change(same, "transaction_expired", forgotten=True))
            self._bidding[transaction] = bidding
        elif bid.replaces in self._bidding:
            before, bidding = self._submissions[bid.replaces], self._bidding[bid.replaces]
        else:
            return None
        bidding.priced_at, bidding.offered_at = now.monotonic, None
        bidding.replies.start_over()
        after = replace(
            before,
            gas=before.gas if bid.cancels else bid.gas,
            attempts=(*before.attempts, bid.attempt(transaction, self.readings.newest_number)),
            raw=raw,
            signed_at=self._clock(now),
            trouble=None,
        )
        return self._put(after, "transaction_signed")

    def note_unsigned(self, bid: Bid, cause: str) -> None:
        del self._signing[bid.nonce]
        if bid.replaces in self._bidding:
            self._bidding[bid.replaces].considered = None
            self._note_trouble(self._submissions[bid.replaces], f"it cannot be replaced: {cause}")

    # Pending to pending

    def repricing_due(self, key: bytes, now: Now) -> Repricing | None:
        # After a restart or a reorg, what is already signed goes out before anything new is.
        if (bidding := self._bidding.get(key)) is None or bidding.offered_at is None:
            return None
        submission = self._submissions[key]
        if not self._is_seen_pending(submission):
            return None
        case = self._replacement(submission, now)
        if not case.overdue and self._urgency(case) in (None, bidding.considered):
            return None
        alike = (each.gas for each in submission.attempts if each.cancels == case.cancels)
        doubted_gas = next(alike, None) if bidding.replies.doubt_gas else None
        return Repricing(key, case.call, doubted_gas)

    def replacement_bid(
        self, asked: Repricing, gas: Gas | None, estimate: FeeEstimate, now: Now
    ) -> Bid | None:
        """It gives None if there is nothing to sign. `gas` is None if it could not be found."""
        if (bidding := self._bidding.get(asked.key)) is None:
            return None
        submission = self._submissions[asked.key]
        case = self._replacement(submission, now)
        # The caller may have changed its mind, or the endpoints dropped back, while it was priced.
        if case.call != asked.call or not self._is_seen_pending(submission):
            return None
        bidding.considered = self._urgency(case)
        budget = self._budget(submission.nonce, submission.call.to, estimate, submission.cost_wei)
        limit, fees, trouble = case.gas(gas), None, None
        try:
            fees = case.fees(limit, budget)
        except AtTheLimit as error:
            trouble = str(error)
        if fees is None:
            if case.overdue:
                bidding.priced_at = now.monotonic
            if trouble or case.overdue:
                self._note_trouble(submission, trouble)
            return None
        fees = budget.with_final_tip(case.call, limit, fees)
        l1_wei = l1_fee_wei(estimate, len(case.call.data))
        bid = Bid(submission.nonce, case.call, limit, fees, case.cancels, l1_wei, asked.key)
        self._signing[bid.nonce] = bid
        return bid

    def take_offer(
        self, key: bytes, endpoints: Sequence[str], has_relay: bool, now: Now
    ) -> Offer | None:
        """The broadcast that is due. An endpoint can sit on a transaction, so all are given it."""
        if (bidding := self._bidding.get(key)) is None:
            return None
        submission = self._submissions[key]
        last, period = submission.attempts[-1], self._period_seconds(submission, now)
        if not bidding.public and (not has_relay or self._must_be_public(submission, now)):
            bidding.public, bidding.offered_at = True, None
        if bidding.offered_at is None or now.monotonic - bidding.offered_at >= period:
            bidding.offered_at = now.monotonic
        else:
            retried = filter(bidding.replies.is_worth_retrying, endpoints)
            with_a_say = [each.endpoint for each in self.readings.states]
            endpoints = [each for each in retried if each in with_a_say]
            if not endpoints:
                return None
        call = _content(submission, last.cancels)
        if not bidding.public:
            return Offer(key, last.hash, submission.raw, call, None)
        due = bidding.replies.ask(endpoints)
        return Offer(key, last.hash, submission.raw, call, due) if due else None

    def note_relay_failed(self, offer: Offer) -> None:
        if bidding := self._bidding.get(offer.key):
            bidding.public, bidding.offered_at = True, None

    def note_answer(self, offer: Offer, endpoint: str, refusal: ChainError | None) -> None:
        bidding = self._bidding.get(offer.key)
        if bidding and self._submissions[offer.key].attempts[-1].hash == offer.hash:
            bidding.replies.note(endpoint, refusal)
            # A call that has become too large for every endpoint must not keep its nonce.
            bidding.cancel |= isinstance(bidding.replies.refused_by_all(self.readings), TooLarge)

    # Pending to free

    def abandon_if_unsendable(self, key: bytes) -> ChainError | None:
        """The refusal, if no pool can hold a first attempt for its size or its gas."""
        if key not in self._bidding or len((submission := self._submissions[key]).attempts) > 1:
            return None
        refusal = self._bidding[key].replies.refused_by_all(self.readings)
        if not isinstance(refusal, TooLarge | GasTooHigh):
            return None
        self._abandon(submission)
        return refusal

    # Ended to settled

    def take_receipt_queries(self, now: Now) -> list[ReceiptQuery]:
        """A receipt is read when its nonce is used, and again before it settles.

        In between, a reorg may have mined another attempt instead.
        """
        queries = []
        for each in self._unsettled():
            votes = self._votes_on(each)
            confirmed = self._is_confirmed(each, votes)
            if each.pending or not votes.used or (each.receipt and not confirmed):
                continue
            voters = Quorum(tuple(state.endpoint for state in votes.used))
            search = self._searches.setdefault(each.key, _ReceiptSearch(None, now.monotonic))
            if now.monotonic >= search.retry_at or search.circumstances != (voters, confirmed):
                pause = min(now.monotonic - search.began_at, _RECEIPT_WAIT_SECONDS)
                search.retry_at, search.circumstances = now.monotonic + pause, (voters, confirmed)
                hashes = tuple(attempt.hash for attempt in each.attempts)
                queries.append(ReceiptQuery(each.key, hashes, voters))
        return queries

    def note_receipts(
        self, query: ReceiptQuery, answers: Mapping[str, Receipt | ChainError | None], now: Now
    ) -> None:
        """An error is not an absent receipt."""
        if (search := self._searches.get(query.key)) is None:
            return
        submission, quorum = self._submissions[query.key], self.readings.quorum
        said = Counter(each for each in answers.values() if not isinstance(each, ChainError))
        [(receipt, votes)] = said.most_common(1) or [(None, 0)]
        search.failure = None
        if votes < query.voters.majority:
            failures = (each for each in answers.values() if isinstance(each, ChainError))
            search.absent_since, search.failure = None, next(failures, None)
            return
        if receipt is None:
            search.absent_since = search.absent_since or now.monotonic
            known = now.monotonic - search.absent_since >= _RECEIPT_WAIT_SECONDS
            after = replace(submission, receipt=None)
        else:
            if votes < quorum.majority:
                # A minority cannot use up the daily cap with a cost that no attempt could have.
                receipt = replace(receipt, cost_wei=min(receipt.cost_wei, submission.most_wei))
            search.absent_since, known = None, True
            after = replace(submission, receipt=receipt, ended_block=receipt.place.block_number)
        if known and self._is_confirmed(after, self._votes_on(after)):
            self._settle(after)
        elif after != submission:
            self._put(after, "receipt_read")

    # The transitions

    def _end(self, submission: Submission, block_number: int, now: Now) -> None:
        ended = replace(submission, ended_block=block_number, ended_at=self._clock(now))
        self._bidding.pop(submission.key, None)
        self._searches.pop(submission.key, None)
        self._put(replace(ended, receipt=None, trouble=None), "nonce_used")

    def _reopen(self, submission: Submission, now: Now) -> None:
        self._searches.pop(submission.key, None)
        self._bidding[submission.key] = _resumed(submission, now)
        reopened = replace(submission, ended_block=None, receipt=None)
        self._put(reopened, "transaction_dropped_by_reorg")

    def _settle(self, submission: Submission) -> None:
        self._searches.pop(submission.key, None)
        call = replace(submission.call, data=b"", blobs=())
        self._put(replace(submission, settled=True, raw=b"", call=call), "nonce_settled")

    def _abandon(self, submission: Submission) -> None:
        del self._submissions[submission.key], self._bidding[submission.key]
        self._changes.append(Change(submission, "transaction_abandoned", forgotten=True))

    def _expire(self, now: Now) -> None:
        for each in list(self._submissions.values()):
            if each.settled and self._clock(now) - each.ended_at >= DAY_SECONDS:
                del self._submissions[each.key]
                self._changes.append(Change(each, "transaction_expired", forgotten=True))

    def _note_trouble(self, submission: Submission, trouble: str | None) -> None:
        self._submissions[submission.key] = replace(submission, trouble=trouble)

    def _put(self, submission: Submission, event: str) -> Submission:
        self._submissions[submission.key] = submission
        self._changes.append(Change(submission, event))
        return submission

    # Which nonces are used

    def _unsettled(self) -> list[Submission]:
        unsettled = (each for each in self._submissions.values() if not each.settled)
        return sorted(unsettled, key=lambda each: each.nonce)

    def _votes_on(self, submission: Submission) -> Votes:
        return self._votes.on(submission.nonce, None if submission.pending else submission.ended)

    def _is_used(self, votes: Votes) -> bool:
        return self._ties_are_used if votes.tied else len(votes.used) > len(votes.unused)

    def _take_turns_on_ties(self, now: Now) -> None:
        """When the endpoints are split evenly, try each side in turn until one gets results."""
        waiting = any(not each.receipt for each in self._unsettled())
        if not (waiting and any(self._votes.on(n - 1).tied for _, n in self._votes.voters())):
            self._tied_since = None
        elif self._tied_since is None:
            self._tied_since = now.monotonic
        elif now.monotonic - self._tied_since >= self.policy.replace_after_seconds:
            self._ties_are_used, self._tied_since = not self._ties_are_used, now.monotonic

    def _next_nonce(self, heeded: Collection[str] = ()) -> int | None:
        """The first after all that are used. One of its own stays used until it is shown unused."""
        said = [nonce for _, nonce in self._votes.voters()]
        if not said:
            return None
        nonce = max(n for n in said if self._is_used(self._votes.on(n - 1, heeded=heeded)))
        for each in self._submissions.values():
            if not each.pending and each.nonce >= nonce:
                votes = self._votes_on(each)
                if self._is_used(votes) or not votes.unused:
                    nonce = each.nonce + 1
        return nonce

    def _taken(self) -> set[int]:
        return {*(each.nonce for each in self._unsettled()), *self._signing}

    def _is_seen_pending(self, submission: Submission) -> bool:
        """Whether an endpoint that has reached the block of its last attempt shows it unmined."""
        signed = Stamp(submission.attempts[-1].block_number, submission.signed_at)
        voters = self._votes.voters()
        return any(self._votes.has_say(state, signed) for state, _ in voters)

    def _all_dropped_back(self) -> bool:
        """Whether no endpoint has reached the block of the last nonce that settled."""
        settled = [each for each in self._submissions.values() if each.settled]
        states = self.readings.states
        return bool(settled) and not any(self._votes.has_say(e, settled[-1].ended) for e in states)

    def _is_out_of_reach(self, submission: Submission) -> bool:
        """A nonce so far ahead came from a lie. Its call is better sent afresh."""
        if not (self.policy.owns_account and self._is_seen_pending(submission)):
            return False
        reach = (self._next_nonce() or 0) + len(self._taken()) + _WIDEST_GAP
        return submission.nonce > reach

    def _gap(self) -> int | None:
        pending = self.pending()
        if not (self.policy.owns_account and pending and self._is_seen_pending(pending[-1])):
            return None
        below, taken = range(self._next_nonce() or 0, pending[-1].nonce), self._taken()
        return next((nonce for nonce in below if nonce not in taken), None)

    def _is_confirmed(self, submission: Submission, votes: Votes) -> bool:
        """Nothing undoes settling, so it takes a majority of all that count."""
        block, quorum = submission.ended_block, self.readings.quorum
        sure = (
            e.endpoint for e in votes.used if block is not None and is_confirmed(block, e.confirmed)
        )
        return quorum.votes(sure) >= quorum.majority

    # What to bid

    def _open_bid(self, nonce: int, call: Call, gas: int, estimate: FeeEstimate, now: Now) -> Bid:
        seconds_left = self._seconds_left(nonce, call.purpose, now)
        wanted = pricing.hurried(pricing.market_fees(estimate.cheap), seconds_left)
        fees = self._budget(nonce, call.to, estimate).first_bid(call, gas, wanted)
        l1_wei = l1_fee_wei(estimate, len(call.data))
        self._signing[nonce] = Bid(nonce, call, gas, fees, call.purpose == _GAP, l1_wei)
        return self._signing[nonce]

    def _budget(
        self, nonce: int, contract: ChecksumAddress | None, estimate: FeeEstimate, held_wei: int = 0
    ) -> Budget:
        """`held_wei` is what the nonce already counts for, which its replacement takes over."""
        if (left_wei := self.snapshot().left_wei(contract)) is not None:
            signing_wei = sum(bid.attempt(b"", 0).most_wei for bid in self._signing.values())
            left_wei += held_wei - signing_wei
        earlier = (each for each in self.pending() if each.nonce < nonce)
        owed_wei = sum(each.cost_wei + each.call.value_wei for each in earlier)
        return Budget(self._account, self.policy, estimate, left_wei, owed_wei)

    def _replacement(self, submission: Submission, now: Now) -> Replacement:
        bidding, overdue = self._bidding[submission.key], self._is_overdue(submission, now)
        return Replacement(
            submission.attempts,
            _content(submission, bidding.cancel),
            bidding.cancel,
            bidding.replies.refused_by_all(self.readings),
            bidding.replies.outbid(self.readings, overdue),
            overdue,
            self._seconds_left(submission.nonce, submission.call.purpose, now),
        )

    def _urgency(self, case: Replacement) -> object:
        """None, or the circumstances that call for a replacement before its period is over."""
        last = case.attempts[-1]
        base_fee_wei = Median.of(each.block.base_fee_wei or 0 for each in self.readings.current).low
        causes = (
            case.cancels != last.cancels,
            base_fee_wei > last.fees.cap_wei and base_fee_wei,
            case.outbid is not Outbid.NO and case.outbid,
            isinstance(case.refusal, GasTooLow | GasTooHigh),
        )
        return (causes, self.policy, last.hash) if any(causes) else None

    def _must_be_public(self, submission: Submission, now: Now) -> bool:
        """A relay mines no cancellation and no call that reverts, so the nonce stays open."""
        waited = now.monotonic - self._bidding[submission.key].began_at
        seconds_left = self._seconds_left(submission.nonce, submission.call.purpose, now)
        return (
            submission.attempts[-1].cancels
            or any(each.nonce > submission.nonce for each in self.pending())
            or waited >= _PRIVATE_PERIODS * self._period_seconds(submission, now)
            or (seconds_left is not None and seconds_left < _NO_PRIVACY_SECONDS)
        )

    # Time

    def _clock(self, now: Now) -> float:
        return self._epoch + now.monotonic

    def _seconds_left(self, nonce: int, purpose: str, now: Now) -> float | None:
        """A transaction shares the deadline of whatever waits behind it."""
        behind = (each.call.purpose for each in self.pending() if each.nonce > nonce)
        deadlines = (self._deadlines.get(each, now.monotonic) for each in (purpose, *behind))
        return min((at - now.monotonic for at in deadlines if at > now.monotonic), default=None)

    def _period_seconds(self, submission: Submission, now: Now) -> float:
        """How long a bid is given. A deadline leaves time for several more."""
        usual = self.policy.replace_after_seconds
        seconds_left = self._seconds_left(submission.nonce, submission.call.purpose, now)
        return usual if seconds_left is None else min(usual, max(seconds_left / 8, 6))

    def _is_overdue(self, submission: Submission, now: Now) -> bool:
        periods = _BLOB_PERIODS if submission.attempts[-1].blobs else 1
        waited = now.monotonic - self._bidding[submission.key].priced_at
        return waited >= periods * self._period_seconds(submission, now)


def _resumed(submission: Submission, now: Now) -> _Bidding:
    """After a restart or a reorg, it has waited for a private relay for long enough."""
    cancel = submission.attempts[-1].cancels
    return _Bidding(now.monotonic, now.monotonic, public=True, cancel=cancel)


def _content(submission: Submission, cancels: bool) -> Call:
    """A pool lets only a blob transaction replace another."""
    call = submission.call
    return Call(submission.account, b"", call.purpose, blobs=call.blobs[:1]) if cancels else call


def _is_dated_too_late(submission: Submission, votes: Votes) -> bool:
    """Whether most that show its nonce used do so before the block that is said to have used it."""
    early = [
        each for each in votes.used if not has_reached(each.block, submission.ended_block or 0)
    ]
    return 2 * len(early) >= len(votes.used) + bool(submission.receipt)
