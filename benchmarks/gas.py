"""What the contract's calls cost, from receipts."""

import asyncio
from typing import Final

from benchmarks.ceremony import BACKEND, Ceremony, local_ceremony
from benchmarks.markdown import power_of_two, table
from watchtower.chain.ceremony import abi
from watchtower.chain.sending.nonces import Call
from watchtower.chain.sending.posting import split_update, transact
from watchtower.cli.anvil import OSAKA
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import DEFAULT_CHUNK_SIZE, Shape
from watchtower.protocol.update import Update

CANCUN: Final = ("--hardfork", "cancun", "--no-request-size-limit")
SIZES: Final = [2**power for power in range(10, 16)]

# The gas table of the Lite-PoT paper (Ng, Moreno-Sanchez, Minaei, Chatzigiannis, Bhat and Le).
_PAPER_UPDATE: Final = ["3.3M", "3.9M", "5.3M", "7.9M", "13.5M", "25.4M"]
_PAPER_PROOF: Final = ["322,218", "325,516", "328,802", "332,051", "335,385", "338,647"]


def report() -> str:
    return asyncio.run(_report())


async def _report() -> str:
    cancun = [await _costs(CANCUN, Shape(n, 1, n)) for n in SIZES]
    osaka = [await _costs(OSAKA, Shape(n, 1, min(n, DEFAULT_CHUNK_SIZE))) for n in SIZES]
    in_g2 = [await _g2_proof(Shape(n, 64, min(n, DEFAULT_CHUNK_SIZE))) for n in SIZES]
    rows = [
        ["update, the paper", *_PAPER_UPDATE],
        ["update, Cancun, one transaction", *(f"{update:,}" for update, _ in cancun)],
        ["update, Osaka, 2048 elements a transaction", *(f"{update:,}" for update, _ in osaka)],
        ["proof in G1, the paper", *_PAPER_PROOF],
        ["proof in G1, Cancun", *(f"{proof:,}" for _, proof in cancun)],
        ["proof in G1, Osaka", *(f"{proof:,}" for _, proof in osaka)],
        ["proof in G2, Osaka, k = 64", *(f"{proof:,}" for proof in in_g2)],
    ]
    return table(["gas, k = 1", *(f"n = {power_of_two(n)}" for n in SIZES)], rows)


async def _costs(rules: tuple[str, ...], shape: Shape) -> tuple[int, int]:
    """Round 1, the dearest since all of its storage is new, and a proof against round 2."""
    async with local_ceremony(rules, shape) as ceremony:
        update_gas = await _publish(ceremony, await ceremony.contribution())
        return update_gas, await _proof(ceremony, (1, shape.n - 1))


async def _g2_proof(shape: Shape) -> int:
    async with local_ceremony(OSAKA, shape) as ceremony:
        await _publish(ceremony, await ceremony.contribution())
        return await _proof(ceremony, (2, shape.k - 1))


async def _publish(ceremony: Ceremony, update: Update) -> int:
    """Sent from the node's own account, as our sender keeps to Osaka's cap on a transaction."""
    node = ceremony.contract.pool.nodes[0]
    chunks, call = split_update(BACKEND, ceremony.contract.shape, update)
    [sender, *_] = await node.request("eth_accounts", [])
    gas = 0
    for data in [
        *(abi.encode_call("publishChunk", c) for c in chunks.values()),
        abi.encode_update(call),
    ]:
        fields = {"from": sender, "to": ceremony.contract.address, "data": f"0x{data.hex()}"}
        gas += int((await node.request("eth_sendTransactionSync", [fields]))["gasUsed"], 16)
    return gas


async def _proof(ceremony: Ceremony, position: tuple[int, int]) -> int:
    bad = await ceremony.contribution(wrong_at=position)
    await _publish(ceremony, bad)
    calldata = abi.encode_proof(2, prove_fraud(BACKEND, bad.string, *position))
    [receipt] = await transact(
        ceremony.sender, [Call(ceremony.contract.address, calldata, "proof")]
    )
    return receipt.gas_used
