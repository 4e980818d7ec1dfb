from hypothesis import given
from hypothesis import strategies as st

from watchtower.chain.sending.fees import Fees, hurried, outbidding, replacement

PRICES = st.integers(1, 10**12)


@st.composite
def bids(draw, blobs=False):
    cap = draw(PRICES)
    if blobs:
        return Fees(cap, draw(st.integers(1, cap)), draw(PRICES))
    return Fees(cap, draw(st.none() | st.integers(0, cap)))


@given(bids(), bids(), PRICES)
def test_a_replacement_raises_both_fees_by_a_tenth_within_the_ceiling(old, market, ceiling):
    if new := replacement(old, market, ceiling):
        assert 1.1 * old.cap_wei <= new.cap_wei <= ceiling
        assert 1.1 * old.priority_wei <= new.priority_wei <= new.cap_wei
    else:
        assert 1.125 * old.cap_wei + 1 > ceiling


@given(bids(blobs=True), bids(blobs=True), PRICES)
def test_a_replacement_with_blobs_doubles_all_three(old, market, ceiling):
    if new := replacement(old, market, ceiling):
        assert 2 * old.cap_wei <= new.cap_wei <= ceiling
        assert 2 * old.tip_wei <= new.tip_wei <= new.cap_wei
        assert 2 * old.blob_cap_wei <= new.blob_cap_wei
    else:
        assert 2 * old.cap_wei > ceiling


@given(bids(), bids(), PRICES)
def test_endless_refusals_end_within_the_ceiling(bid, market, ceiling):
    for _ in range(300):
        if not (bid := outbidding(bid, market, ceiling)):
            break
        assert bid.priority_wei <= bid.cap_wei <= ceiling
    assert bid is None


@given(bids(), st.floats(0.001, 4000), st.floats(0, 4000))
def test_a_nearer_deadline_never_bids_less(bid, seconds, more):
    near, far = hurried(bid, seconds), hurried(bid, seconds + more)
    assert bid.priority_wei <= far.priority_wei <= near.priority_wei <= near.cap_wei
    assert near.cap_wei <= 16 * bid.cap_wei
