"""A fraud proof as a call."""

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import to_hex
from watchtower.chain.sending.calls import Call
from watchtower.protocol.fraud import FraudProof


def proof_purpose(address: ChecksumAddress, live: LiveRound) -> str:
    return f"disprove {address} round {live.number} {to_hex(live.commitment)}"


def proof_gas(contract: Contract) -> int:
    """A first guess at a proof's gas limit, which its simulation may raise."""
    return contract.kind.proof_gas(contract.shape)


def proof_call(contract: Contract, live: LiveRound, proof: FraudProof) -> Call:
    calldata = contract.kind.encode_proof(live.number, proof)
    purpose = proof_purpose(contract.address, live)
    return Call(contract.address, calldata, purpose, proof_gas(contract))
