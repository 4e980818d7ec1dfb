"""Posting a round, against a real node."""

from tests.harness import BACKEND
from tests.harness.ceremony import Ceremony
from watchtower.chain.sending import posting
from watchtower.chain.sending.calls import Call
from watchtower.cli.connect import open_ceremony
from watchtower.cli.flags import Sources, Target


async def test_a_chunk_that_is_mined_just_after_it_was_found_lacking_is_paid_for_once(
    devnet, proxy, make_sender
):
    ceremony = Ceremony.deploy(devnet, n=8, chunk_size=4)
    update, sender = ceremony.sign(ceremony.string()), await make_sender(proxy)
    chunks = ceremony.posting(update).chunks
    devnet.automine(False)
    for root, chunk in chunks.items():
        await sender.send(
            Call(ceremony.address, chunk.data, f"chunk {ceremony.address} 0x{root.hex()}")
        )

    def mine(_params):
        if not devnet.nonce(sender.address):
            devnet.mine()
            devnet.automine(True)

    async with open_ceremony(Target([proxy.url], ceremony.address), Sources()) as rebuilder:
        # The first read of the contract's state is pinned to the block before.
        proxy.on("eth_call", mine)
        await posting.land_update(sender, rebuilder.contract, BACKEND, update)
    assert (ceremony.count(), devnet.nonce(sender.address)) == (1, len(chunks) + 1)
