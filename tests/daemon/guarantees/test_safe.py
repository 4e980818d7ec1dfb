"""Safe: a round that is called safe cannot be voided without a reorg past `confirmations`."""

import pytest

from tests.daemon.guarantees.nodes import SAFE, await_polls, finalize
from tests.harness import eventually, get_json
from tests.harness.faults import well_formed


@pytest.mark.parametrize("confirmations", [12, "finalized"])
def test_a_settlement_shields_no_round_until_it_is_confirmed(
    bonded, devnet, proxy, receiver, watch, confirmations
):
    bad = bonded.publish_bad()
    bonded.publish()
    devnet.mine(12)
    finalize(proxy, devnet.height())
    daemon = watch(bonded, chain={"confirmations": confirmations}, keyed=False)
    eventually(lambda: daemon.verdicts() == ["ill_formed", "well_formed"])
    fork = devnet.snapshot()
    bonded.settle()
    devnet.mine(10)
    daemon.await_block(devnet.height())
    await_polls(proxy, 3)
    assert daemon.ceremony()["safe_round"] is None
    assert [daemon.get(path)[0] for path in (SAFE, f"{SAFE}?settled=1")] == [404, 404]
    assert daemon.get("/api/v1/ceremonies/main/rounds/2/string")[0] == 404
    daemon.stop()
    daemon.start().await_ready()
    await_polls(proxy, 3)
    assert daemon.get(SAFE)[0] == 404

    devnet.revert(fork)
    bonded.disprove(1, bad)
    devnet.mine(12)
    finalize(proxy, devnet.height())
    receiver.wait("fraud_disproved")
    assert not receiver.all("fraud_past_proof")


def test_the_twelfth_confirmation_of_a_settlement_is_enough(bonded, devnet, receiver, watch):
    bonded.publish_bad()
    bonded.publish()
    bonded.settle()
    devnet.mine(10)
    daemon = watch(bonded, chain={"confirmations": 12})
    eventually(lambda: daemon.verdicts() == ["ill_formed", "well_formed"])
    assert daemon.get(SAFE)[0] == 404
    devnet.mine()
    daemon.await_safe(2)
    assert get_json(f"{daemon.url}{SAFE}?settled=1")["round"] == 2
    assert devnet.nonce(daemon.account.address) == 0


def test_a_proof_is_sent_when_a_reorg_undoes_a_settlement(bonded, devnet, receiver, make_daemon):
    bonded.publish_bad()
    bonded.publish()
    devnet.mine(12)
    daemon = make_daemon(bonded, chain={"confirmations": 12})
    fork = devnet.snapshot()
    bonded.settle()
    daemon.start().await_block(devnet.height())
    devnet.revert(fork)
    devnet.pass_time(1)
    devnet.mine()
    bonded.await_count(0)
    assert not receiver.all("fraud_past_proof")


@pytest.mark.native
def test_it_says_when_the_safe_round_s_secret_is_public(ceremony, watch):
    def searched(number):
        daemon.await_safe(number)
        eventually(lambda: get_json(daemon.url + SAFE)["secrets_tried"])
        return get_json(daemon.url + SAFE)["public_secret"], daemon.get("/")[1].decode()

    ceremony.publish(string=well_formed(8, 2, 2))
    daemon = watch()
    secret, page = searched(1)
    assert secret["tau"] == "2"
    assert "The secret of round 1 is public" in page

    ceremony.publish()
    secret, page = searched(2)
    assert secret is None
    assert "is public" not in page
