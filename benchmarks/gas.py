"""What the contracts' calls cost, from receipts."""

import asyncio
from dataclasses import dataclass, replace
from typing import Any, Final

from benchmarks.markdown import power_of_two, table
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import to_hex
from watchtower.chain.rpc.node import Node
from watchtower.cli.anvil import OSAKA, running_anvil
from watchtower.cli.connect import connect
from watchtower.curve import CURVES, default_backend
from watchtower.protocol import kzg
from watchtower.protocol.carrier import CARRIERS
from watchtower.protocol.contribution import raise_string, seed
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import Shape, String
from watchtower.protocol.update import Domain, Update, fold

CANCUN: Final = ("--hardfork", "cancun", "--no-request-size-limit")
SIZES: Final = [2**power for power in range(10, 16)]

# The gas table of the Lite-PoT paper (Ng, Moreno-Sanchez, Minaei, Chatzigiannis, Bhat and Le).
_PAPER_UPDATE: Final = ["3.3M", "3.9M", "5.3M", "7.9M", "13.5M", "25.4M"]
_PAPER_PROOF: Final = ["322,218", "325,516", "328,802", "332,051", "335,385", "338,647"]
_BLOB_FLOOR_GAS: Final = 8192
"""EIP-7918 keeps the fee for a blob from falling far below that for this much gas."""
_TAU, _SECRET_KEY = 5, 7


@dataclass(frozen=True, slots=True)
class _Costs:
    """The gas that one ceremony's transactions took."""

    transactions: int
    blobs: int
    update_gas: int
    proof_gas: int


def report() -> str:
    return asyncio.run(_report())


async def _report() -> str:
    return f"{await _by_size()}\n\n{await _by_contract(SIZES[-1])}"


async def _by_size() -> str:
    cancun = [await _costs(Shape(n, 1, n), rules=CANCUN) for n in SIZES]
    osaka = [await _costs(Shape.fitting(n, 1)) for n in SIZES]
    in_g2 = [await _costs(Shape.fitting(n, 64), group=2) for n in SIZES]
    rows = [
        ["update, the paper", *_PAPER_UPDATE],
        ["update, Cancun, one transaction", *(f"{each.update_gas:,}" for each in cancun)],
        ["update, Osaka, 2048 elements a transaction", *(f"{each.update_gas:,}" for each in osaka)],
        ["proof in G1, the paper", *_PAPER_PROOF],
        ["proof in G1, Cancun", *(f"{each.proof_gas:,}" for each in cancun)],
        ["proof in G1, Osaka", *(f"{each.proof_gas:,}" for each in osaka)],
        ["proof in G2, Osaka, k = 64", *(f"{each.proof_gas:,}" for each in in_g2)],
    ]
    return table(["plain contract, k = 1", *(f"n = {power_of_two(n)}" for n in SIZES)], rows)


async def _by_contract(n: int) -> str:
    costs = {"plain, bn254, calldata": await _costs(Shape.fitting(n, 1))}
    for curve in CURVES.values():
        for carrier in CARRIERS.values():
            shape = Shape.fitting(n, 1, None, curve, carrier)
            costs[f"bonded, {curve.name}, {carrier.name}"] = await _costs(shape, Terms())
    header = ["transactions", "blobs", "update", "update with blob fees", "proof in G1"]
    rows = [["the paper", "1", "0", _PAPER_UPDATE[-1], _PAPER_UPDATE[-1], _PAPER_PROOF[-1]]]
    for name, each in costs.items():
        with_blobs = each.update_gas + each.blobs * _BLOB_FLOOR_GAS
        figures = (each.transactions, each.blobs, each.update_gas, with_blobs, each.proof_gas)
        rows.append([name, *(f"{figure:,}" for figure in figures)])
    return table([f"n = {power_of_two(n)}, k = 1, Osaka", *header], rows)


async def _costs(
    shape: Shape, terms: Terms | None = None, rules: tuple[str, ...] = OSAKA, group: int = 1
) -> _Costs:
    """Round 1, the dearest since all of its storage is new, and a proof against round 2."""
    backend, kind = default_backend(shape.curve), abi.kind_for(terms)
    string = raise_string(backend, String.initial(shape.n, shape.k, shape.curve), _TAU)
    index = (shape.n if group == 1 else shape.k) - 1
    spoiled = string.with_element(group, index, string.element(group, 1))
    first, bond_wei = seed(backend, string, _SECRET_KEY), terms.bond_wei if terms else 0

    with running_anvil(*rules) as url:
        async with connect(url) as endpoints:
            node = endpoints.nodes[0]
            deployment = await _send(node, None, kind.encode_deployment(shape, terms))
            address = deployment["contractAddress"]
            published: set[bytes] = set()

            async def publish(update: Update) -> list[Any]:
                posting = kind.encode_posting(backend, shape, update)
                calls = [
                    (each, 0) for root, each in posting.chunks.items() if root not in published
                ]
                published.update(posting.chunks)
                return [
                    await _send(node, address, each.data, each.blobs, value_wei)
                    for each, value_wei in [*calls, (posting.update, bond_wei)]
                ]

            receipts = await publish(first)
            domain = Domain(endpoints.chain_id, bytes.fromhex(address[2:]))
            _, sigma = fold(backend, domain, shape.curve.g1_generator, first.signatures, first.q1)
            await publish(Update(spoiled, replace(first.signatures, sigma_pre=sigma)))
            proof = prove_fraud(backend, spoiled, group, index, shape)
            disproof = await _send(node, address, kind.encode_proof(2, proof))

    return _Costs(
        transactions=len(receipts),
        blobs=sum(int(each.get("blobGasUsed") or "0", 16) for each in receipts) // kzg.BLOB_BYTES,
        update_gas=sum(int(each["gasUsed"], 16) for each in receipts),
        proof_gas=int(disproof["gasUsed"], 16),
    )


async def _send(
    node: Node, to: str | None, data: bytes, blobs: tuple[bytes, ...] = (), value_wei: int = 0
) -> Any:
    """From the node's own account, as our sender keeps to Osaka's cap on a transaction."""
    [sender, *_] = await node.request("eth_accounts", [])
    fields: dict[str, object] = {"from": sender, "to": to, "data": to_hex(data)}
    fields["value"] = hex(value_wei)
    if blobs:
        commitments = kzg.commitments(blobs)
        lists = {
            "blobs": blobs,
            "commitments": commitments,
            "cellProofs": [proof for each in kzg.cell_proofs(blobs) for proof in each],
            "blobVersionedHashes": [kzg.versioned_hash(each) for each in commitments],
        }
        fields |= {name: [to_hex(item) for item in items] for name, items in lists.items()}
        fields["maxFeePerBlobGas"] = hex(10**9)
    receipt = await node.request("eth_sendTransactionSync", [fields])
    if receipt["status"] != "0x1":
        raise RuntimeError(f"transaction {receipt['transactionHash']} reverted")
    return receipt
