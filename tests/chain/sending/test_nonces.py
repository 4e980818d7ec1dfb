"""The state machine alone, on a clock and a chain that the test moves."""

from dataclasses import replace

import pytest

from watchtower.chain.quorum import Quorum
from watchtower.chain.records import Block, Receipt, TransactionLocation
from watchtower.chain.rpc.errors import FeeTooLow, GasTooLow, NodeBehind, NodeRefused
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import ETHER, GWEI, Gas
from watchtower.chain.sending.messages import Intent, Now
from watchtower.chain.sending.nonces import DAY_SECONDS, Nonces
from watchtower.chain.sending.readings import AccountState, FeeEstimate, Prices, Readings

ACCOUNT, CONTRACT = "0x" + "aa" * 20, "0x" + "cc" * 20
CALL = Call(CONTRACT, b"proof", "a proof")
GAS = 400_000
GENESIS_TIME = 1_700_000_000


def block(number, base_fee_gwei=1):
    hashes = (number.to_bytes(32), bytes(32))
    return Block(number, *hashes, GENESIS_TIME + 12 * number, base_fee_gwei * GWEI)


class Driver:
    """Does at once what the machine asks for. An endpoint is given as `(block number, nonce)`."""

    def __init__(self, names, restored=(), head=100, **limits):
        self.quorum = Quorum(tuple(names))
        self.head, self.tip_wei, self.confirmations = head, GWEI, 12
        self.reply = lambda _endpoint, _attempt: None
        self.signed = []
        self.nonces = Nonces(ACCOUNT, Policy(owns_account=True, **limits), restored, self.now)

    @property
    def now(self):
        return Now(12.0 * self.head, GENESIS_TIME + 12.0 * self.head)

    @property
    def submissions(self):
        return self.nonces.snapshot().submissions

    def show(self, **views):
        states = (
            AccountState(name, block(at), nonce, block(max(at - self.confirmations + 1, 0)))
            for name, (at, nonce) in views.items()
        )
        self.nonces.observe(Readings(self.quorum, tuple(states)), self.now)

    def next_block(self, intent=None, **views):
        """A bare nonce is that of an endpoint at the head."""
        self.head += 1
        self.show(**{k: (self.head, v) if isinstance(v, int) else v for k, v in views.items()})
        self.nonces.intend({CALL.purpose: intent or Intent()}, self.now)
        self.push()

    def send(self, call=CALL, holders=()):
        everyone = [each.endpoint for each in self.nonces.readings.states]
        if earlier := self.nonces.join_earlier(call.purpose, holders or everyone):
            return earlier
        return self._sign(self.nonces.first_bid(call, GAS, self._estimate(), self.now, holders))

    def push(self):
        for each in self.nonces.pending():
            if asked := self.nonces.repricing_due(each.key, self.now):
                gas = Gas(GAS * 4 // 5, GAS)
                if bid := self.nonces.replacement_bid(asked, gas, self._estimate(), self.now):
                    self._sign(bid)
            self._offer(each.key)
        while self.nonces.gap_due():
            self._sign(self.nonces.gap_bid(None, self._estimate(), self.now))

    def give_receipts(self, block_number, cost_wei=10**14):
        for query in self.nonces.take_receipt_queries(self.now):
            place = TransactionLocation(block_number, b"", 0, query.hashes[-1])
            receipt = Receipt(place, True, 100_000, cost_wei, None)
            self.nonces.note_receipts(query, dict.fromkeys(query.voters.counted, receipt), self.now)

    def _estimate(self):
        said = [
            Prices(each.endpoint, each.block, GWEI + self.tip_wei, 10 * ETHER)
            for each in self.nonces.readings.states
        ]
        return FeeEstimate.of(self.quorum, said)

    def _sign(self, bid):
        self.signed.append(bid)
        raw = len(self.signed).to_bytes(4) + self.head.to_bytes(4)
        submission = self.nonces.note_signed(bid, raw, raw, self.now)
        self._offer(submission.key)
        return submission

    def _offer(self, key):
        if offer := self.nonces.take_offer(key, self.quorum.counted, False, self.now):
            last = self.nonces.find(key).attempts[-1]
            for endpoint in offer.endpoints:
                self.nonces.note_answer(offer, endpoint, self.reply(endpoint, last))


def alone(**limits):
    driver = Driver("a", **limits)
    driver.show(a=(100, 0))
    driver.send()
    return driver


def tips_gwei(driver):
    return [bid.fees.tip_wei / GWEI for bid in driver.signed]


@pytest.mark.parametrize("intent", [None, Intent(seconds_left=0), Intent(seconds_left=-500)])
def test_with_no_deadline_ahead_a_tip_stays_near_the_market(intent):
    driver = alone()
    for _ in range(500):
        driver.next_block(intent, a=0)
    assert 1.5 < max(tips_gwei(driver)) <= 2
    assert driver.submissions[0].trouble is None

    driver.tip_wei = 30 * GWEI
    for _ in range(20):
        driver.next_block(intent, a=0)
    assert 30 <= tips_gwei(driver)[-1] <= 60


def test_a_deadline_lapses_by_itself():
    driver = alone()
    driver.next_block(Intent(seconds_left=600), a=0)
    for _ in range(500):
        driver.next_block(a=0)
    assert 14 < max(tips_gwei(driver)) <= 16


def test_a_caller_that_wavers_does_not_compound_the_tip():
    driver = alone()
    for turn in range(200):
        driver.next_block(Intent(cancel=turn % 2 == 0), a=0)
    assert not driver.signed[-1].cancels
    assert max(tips_gwei(driver)) <= 2.25


def test_one_sound_endpoint_outweighs_two_that_are_stuck():
    stuck = {"b": (90, 3), "c": (90, 3)}
    driver = Driver("abc")
    driver.show(a=(100, 20), **stuck)
    for expected in range(20, 26):
        assert driver.send(replace(CALL, purpose=str(expected)), "a").nonce == expected
        for _ in range(30):
            driver.next_block(a=expected + 1, **stuck)
            driver.give_receipts(driver.head)
    assert len(driver.signed) == 6
    assert all(each.succeeded for each in driver.submissions)


def test_endpoints_that_lag_far_neither_reopen_a_nonce_nor_cause_a_replacement():
    driver = Driver("abc")
    driver.show(a=(100, 0), b=(20, 0), c=(20, 0))
    driver.send(holders="a")
    while not driver.submissions[0].settled:
        lagging = (driver.head - 79, int(driver.head - 79 > 100))
        driver.next_block(a=1, b=lagging, c=lagging)
        driver.give_receipts(101)
        assert driver.submissions[0].succeeded
    assert (len(driver.signed), driver.head) == (1, 101 + 11 + 80)


@pytest.mark.parametrize("blocks", [1, 20], ids=["ended", "settled"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_node_that_drops_back_changes_nothing(blocks, restart):
    driver = alone()
    for _ in range(blocks):
        driver.next_block(a=1)
        driver.give_receipts(101)
    before = driver.submissions
    if restart:
        driver = Driver("a", before, driver.head)
    signed = len(driver.signed)
    for number in range(5, 100):
        driver.next_block(a=(number, 0))
        assert driver.send().key == before[0].key
    if before[0].settled:
        with pytest.raises(NodeBehind):
            driver.send(replace(CALL, purpose="another"))
    assert (driver.submissions, len(driver.signed)) == (before, signed)


def test_nothing_is_replaced_on_the_word_of_a_node_that_is_behind_the_last_attempt():
    driver = Driver("a")
    driver.show(a=(100, 3))
    driver.send()
    driver = Driver("a", driver.submissions)
    for number in range(5, 60):
        driver.next_block(a=(number, 0))
    assert (driver.signed, len(driver.submissions)) == ([], 1)


def test_with_no_endpoint_it_signs_nothing():
    driver = alone()
    for _ in range(10):
        driver.next_block()
    assert len(driver.signed) == 1
    with pytest.raises(NodeBehind):
        driver.nonces.first_bid(replace(CALL, purpose="next"), GAS, None, driver.now)


def test_a_settled_nonce_stays_settled_and_a_deeper_reorg_frees_it_for_another():
    driver = alone()
    for _ in range(12):
        driver.next_block(a=1)
        driver.give_receipts(101)
    [settled] = driver.submissions
    driver.next_block(a=0)
    assert (settled.settled, driver.send().nonce, driver.submissions[0]) == (True, 0, settled)


def test_the_first_endpoint_to_see_a_reorg_gets_no_second_transaction():
    driver = Driver("abc")
    driver.show(a=(100, 0), b=(100, 0), c=(100, 0))
    first = driver.send()
    driver.next_block(a=1, b=1, c=1)
    driver.give_receipts(101)
    driver.next_block(a=0, b=(101, 1), c=(101, 1))
    assert driver.send(holders="a").key == first.key
    for _ in range(6):
        driver.next_block(a=0, b=(101, 1), c=(101, 1))
    assert driver.submissions[0].pending, "the other two are stuck on the old fork"


def test_an_invented_block_neither_sets_the_nonce_nor_ends_a_transaction_for_long():
    liar = (10**6, 10**9)
    driver = Driver("abc")
    driver.show(a=(100, 0), b=(100, 0), c=liar)
    assert driver.send(holders="abc").nonce == 0
    for _ in range(30):
        driver.next_block(a=0, b=0, c=liar)
        driver.give_receipts(10**6, cost_wei=100 * ETHER)
        assert driver.nonces.snapshot().spent_wei() < ETHER / 100
    assert driver.submissions[0].pending
    for _ in range(12):
        driver.next_block(a=1, b=1, c=liar)
        driver.give_receipts(131)
    assert (driver.submissions[0].settled, driver.submissions[0].ended_block) == (True, 131)


def test_missing_receipts_and_finality_hold_back_no_call_and_not_for_ever():
    driver = alone()
    driver.confirmations = 10**6
    driver.next_block(a=1)
    assert driver.send().nonce == 1
    driver.head += DAY_SECONDS // 24
    driver.next_block(a=2)
    assert [each.settled for each in driver.submissions] == [True, False]


@pytest.mark.parametrize("refusal", [FeeTooLow, NodeRefused])
@pytest.mark.parametrize("names", ["a", "abc"])
def test_a_stranger_is_outbid_soon_in_any_words_though_stuck_nodes_take_anything(refusal, names):
    stuck = dict.fromkeys(names[1:], (50, 0))
    driver = Driver(names)
    driver.reply = lambda name, sent: (
        refusal("no") if name == "a" and sent.fees.cap_wei < 55 * GWEI else None
    )
    driver.show(a=(100, 0), **stuck)
    driver.send()
    for _ in range(4):
        driver.next_block(a=0, **stuck)
    assert driver.signed[-1].fees.cap_wei >= 55 * GWEI
    assert max(tips_gwei(driver)) < 2


def test_one_refusing_endpoint_of_three_cannot_make_a_bid_dear_or_irreplaceable():
    driver = Driver("abc")
    driver.reply = lambda name, _sent: FeeTooLow("no") if name == "c" else None
    driver.show(a=(100, 0), b=(100, 0), c=(100, 0))
    driver.send()
    for _ in range(200):
        driver.next_block(a=0, b=0, c=0)
    assert max(tips_gwei(driver)) <= 2
    assert driver.signed[-1].fees.cap_wei < 250 * GWEI


@pytest.mark.parametrize("others", ["", "b"], ids=["alone", "beside one that takes anything"])
@pytest.mark.parametrize("refusal", [GasTooLow, NodeRefused])
def test_a_stored_cancellation_that_was_bid_up_to_the_ceiling_is_mended(refusal, others):
    [stored] = alone().submissions
    [first] = stored.attempts
    fees = replace(first.fees, cap_wei=500 * GWEI, tip_wei=500 * GWEI)
    jammed = replace(first, hash=b"jammed", fees=fees, gas=21_000, cancels=True)
    driver = Driver("a" + others, [replace(stored, attempts=(first, jammed))])
    driver.reply = lambda name, sent: refusal("no") if name == "a" and sent.gas < GAS else None
    for _ in range(4):
        driver.next_block(a=0, **dict.fromkeys(others, 0))
    bid = driver.signed[0]
    assert (bid.cancels, bid.gas, bid.fees.tip_wei) == (True, GAS, GWEI)


def test_the_market_is_that_of_the_newest_block():
    def prices(name, number, base_fee_gwei, balance_eth):
        gas_price_wei = (base_fee_gwei + 1) * GWEI
        return Prices(name, block(number, base_fee_gwei), gas_price_wei, balance_eth * ETHER)

    said = [prices("a", 100, 40, 5), prices("b", 9, 1, 0), prices("c", 9, 1, 0)]
    estimate = FeeEstimate.of(Quorum(tuple("abc")), said)
    assert (estimate.cheap.price_wei, estimate.balance_wei.low) == (41 * GWEI, 5 * ETHER)

    said = [prices("a", 10**6, 10**6, 0), prices("b", 9, 1, 5), prices("c", 9, 1, 5)]
    estimate = FeeEstimate.of(Quorum(tuple("abc")), said)
    assert (estimate.least_price_wei, estimate.balance_wei.high) == (2 * GWEI, 5 * ETHER)


@pytest.mark.parametrize(
    ("honest_blocks", "first_gwei"), [((100, 95), 1.5), ((100,), 0)], ids=["of three", "of two"]
)
def test_an_endpoint_that_suggests_no_tip_holds_a_bid_down_for_one_period_at_most(
    honest_blocks, first_gwei
):
    said = [Prices(f"e{number}", block(number), int(2.5 * GWEI)) for number in honest_blocks]
    said.append(Prices("liar", block(100), GWEI))
    estimate = FeeEstimate.of(Quorum(tuple(each.endpoint for each in said)), said)
    assert (estimate.cheap.tip_wei / GWEI, estimate.after(10**6).tip_wei / GWEI) == (
        first_gwei,
        1.5,
    )


@pytest.mark.parametrize(
    ("ceiling_gwei", "high_tip_gwei", "tip_gwei"), [(500, 30, 0.001), (70, 30, 30), (85, 900, 80)]
)
def test_a_bid_that_cannot_be_replaced_believes_a_disputed_tip_at_once(
    ceiling_gwei, high_tip_gwei, tip_gwei
):
    driver = Driver("ab", fee_ceiling_wei=ceiling_gwei * GWEI)
    driver.show(a=(100, 0), b=(100, 0))
    said = [
        Prices(name, block(100, 40), (40 + tip) * GWEI, 10 * ETHER)
        for name, tip in (("a", 0), ("b", high_tip_gwei))
    ]
    bid = driver.nonces.first_bid(CALL, GAS, FeeEstimate.of(driver.quorum, said), driver.now)
    assert bid.fees.tip_wei / GWEI == tip_gwei
