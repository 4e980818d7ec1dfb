"""Finding a round's transactions when the logs are late, or start_block is."""

from dataclasses import replace

import pytest

from tests.harness.proxy import result
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.rpc.endpoints import open_endpoints


async def last_string(ceremony, url, first_block=0):
    async with open_endpoints([url]) as endpoints:
        await endpoints.identify()
        contract = replace(await Contract.at(endpoints, ceremony.address), first_block=first_block)
        head, rebuilder = await endpoints.head(), Rebuilder(History(contract), ceremony.backend)
        return (await rebuilder.one(await contract.last_round(head), head)).string


async def test_chunks_are_found_before_the_first_block(ceremony, devnet):
    string = ceremony.publish().string
    assert await last_string(ceremony, devnet.url, first_block=devnet.height()) == string


@pytest.mark.parametrize(
    "topic", [abi.CONTRACT_UPDATE, abi.CHUNK_PUBLISHED], ids=["update", "chunk"]
)
async def test_logs_that_a_lagging_node_left_out_are_asked_for_again(ceremony, proxy, topic):
    string = ceremony.publish().string
    proxy.on(
        "eth_getLogs",
        lambda params: result([]) if params[0]["topics"][0] == [f"0x{topic.hex()}"] else None,
        times=2,
    )
    assert await last_string(ceremony, proxy.url) == string
