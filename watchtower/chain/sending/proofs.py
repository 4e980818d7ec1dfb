"""A fraud proof as a call."""

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.purposes import proof_purpose
from watchtower.protocol.fraud import FraudProof


def proof_gas(contract: Contract) -> int:
    """A first guess at a proof's gas limit, which its simulation may raise."""
    return contract.kind.proof_gas(contract.shape)


def proof_call(contract: Contract, live: LiveRound, proof: FraudProof) -> Call:
    calldata = contract.kind.encode_proof(live.number, proof)
    purpose = proof_purpose(contract.address, live)
    return Call(contract.address, calldata, purpose, proof_gas(contract))
