import asyncio
from dataclasses import replace

import pytest
import rlp
from eth_utils import keccak

from tests.harness import unhex
from tests.harness.proxy import result
from tests.harness.sending import until
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.budget import BlobsTooDear
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import GWEI
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.sender import AccountBusy
from watchtower.daemon.store.write_behind import open_store
from watchtower.operator.state import open_folder
from watchtower.protocol.kzg import BLOB_BYTES

PLAIN = Call("0x" + "11" * 20, b"call", "plain")


@pytest.fixture(scope="module")
def call():
    data = b"".join(b"\0\1".ljust(BLOB_BYTES - 1, b"\0") + bytes([last]) for last in (1, 2))
    return replace(PLAIN, purpose="blobs", blobs=asyncio.run(make_blobs(data)))


async def test_blobs_are_stored_and_sent_again_after_a_restart(
    devnet, proxy, make_sender, call, tmp_path
):
    proxy.on("eth_sendRawTransaction", result("0x"))
    with open_folder(tmp_path / "operator") as folder:
        first = await (await make_sender(proxy, journal=folder)).send(call)
        assert folder.load_submissions() == [first]
    async with open_store(tmp_path / "state.db") as (store, _):
        await store.save(first)
    async with open_store(tmp_path / "state.db") as (_, saved):
        [restored] = saved.all(Submission)

    [[raw]] = proxy.calls("eth_sendRawTransaction")
    body, version, blobs, commitments, proofs = rlp.decode(unhex(raw)[1:])
    assert (version, len(blobs), len(commitments), len(proofs)) == (b"\1", 2, 2, 256)
    assert keccak(b"\3" + rlp.encode(body)) == first.key

    await until(await make_sender(devnet, restored=[restored]), lambda: restored.settled)
    assert (restored.succeeded, restored.receipt.place.transaction) == (True, first.key)
    assert (restored.call.blobs, restored.raw) == ((), b"")


async def test_a_cancellation_carries_a_blob_and_doubles_every_fee(devnet, make_sender, call):
    sender = await make_sender(devnet)
    devnet.automine(False)
    submission = await sender.send(call)
    with pytest.raises(AccountBusy, match="with blobs must be mined first"):
        await sender.send(PLAIN)
    sender.wanted = lambda _purpose, _head: False
    await sender.advance()
    old, new = (each.fees for each in submission.attempts)
    assert (new.cap_wei, new.tip_wei) == (2 * old.cap_wei, 2 * old.tip_wei)
    assert new.blob_cap_wei == 2 * old.blob_cap_wei
    devnet.mine()
    await until(sender, lambda: submission.cancelled)

    await sender.send(PLAIN)
    with pytest.raises(AccountBusy, match="without blobs"):
        await sender.send(call)


async def test_no_bid_passes_the_blob_fee_ceiling(devnet, proxy, make_sender, call):
    sender = await make_sender(proxy, blob_fee_ceiling_wei=10 * GWEI, replace_after_seconds=0)
    devnet.automine(False)
    proxy.on("eth_blobBaseFee", result(hex(11 * GWEI)), times=1)
    with pytest.raises(BlobsTooDear, match="is 11 gwei, and its ceiling is 10 gwei"):
        await sender.send(call)
    proxy.on("eth_blobBaseFee", result(hex(GWEI)))
    submission = await sender.send(call)
    await until(sender, lambda: submission.trouble)
    assert [each.fees.blob_cap_wei // GWEI for each in submission.attempts] == [4, 8]
    assert sender.spent_today_wei() > 2 * 2**17 * 8 * GWEI
