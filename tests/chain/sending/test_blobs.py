from dataclasses import replace

import pytest
import rlp
from eth_utils import keccak

from tests.harness import unhex
from tests.harness.proxy import result
from tests.harness.sending import current, follow
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.budget import BlobsTooDear
from watchtower.chain.sending.calls import Blob, Call
from watchtower.chain.sending.fees import GWEI
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.nonces import AccountBusy
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.store.write_behind import open_store
from watchtower.operator.state import open_folder
from watchtower.protocol.kzg import BLOB_BYTES

PLAIN = Call("0x" + "11" * 20, b"call", "plain")
UNPROVEN = replace(PLAIN, purpose="blobs", blobs=(Blob(b"\1" * 32, b"data", b"", ()),) * 2)
"""For where no node gets to see the blobs, since proving and verifying them takes seconds."""


async def test_blobs_are_stored_and_sent_again_after_a_restart(
    devnet, proxy, make_sender, tmp_path
):
    data = b"".join(bytes(BLOB_BYTES - 1) + bytes([last]) for last in (1, 2))
    call = replace(UNPROVEN, blobs=await make_blobs(data))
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

    restored = await follow(await make_sender(devnet, restored=[restored]), restored)
    assert (restored.succeeded, restored.receipt.place.transaction) == (True, first.key)
    assert (restored.call.blobs, restored.raw) == ((), b"")


async def test_a_cancellation_carries_a_blob_and_doubles_every_fee(proxy, make_sender):
    sender = await make_sender(proxy)
    proxy.on("eth_sendRawTransaction", result("0x"))
    submission = await sender.send(UNPROVEN)
    with pytest.raises(AccountBusy, match="with blobs must be mined first"):
        await sender.send(PLAIN)
    await sender.advance(intents={UNPROVEN.purpose: Intent(cancel=True)})
    old, new = (each.fees for each in current(sender, submission).attempts)
    assert (new.cap_wei, new.tip_wei) == (2 * old.cap_wei, 2 * old.tip_wei)
    assert new.blob_cap_wei == 2 * old.blob_cap_wei
    body, _, blobs, *_ = rlp.decode(unhex(proxy.calls("eth_sendRawTransaction")[-1][0])[1:])
    assert (body[5], body[7], blobs) == (unhex(sender.address), b"", [b"data"])

    sender = await make_sender(proxy)
    await sender.send(PLAIN)
    with pytest.raises(AccountBusy, match="without blobs"):
        await sender.send(UNPROVEN)


async def test_no_bid_passes_the_blob_fee_ceiling(proxy, make_sender):
    sender = await make_sender(proxy, blob_fee_ceiling_wei=10 * GWEI, replace_after_seconds=0)
    proxy.on("eth_sendRawTransaction", result("0x"))
    proxy.on("eth_blobBaseFee", result(hex(11 * GWEI)), times=1)
    with pytest.raises(BlobsTooDear, match="is 11 gwei, and its ceiling is 10 gwei"):
        await sender.send(UNPROVEN)
    proxy.on("eth_blobBaseFee", result(hex(GWEI)))
    submission = await sender.send(UNPROVEN)
    submission = await follow(sender, submission, lambda each: each.trouble)
    assert [each.fees.blob_cap_wei // GWEI for each in submission.attempts] == [4, 8]
    assert sender.spent_today_wei() > 2 * 2**17 * 8 * GWEI
