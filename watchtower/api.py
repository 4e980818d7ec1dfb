"""The public Python API, whose names the package itself offers."""

from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.errors import WatchtowerError
from watchtower.protocol.check import Fault, Verdict, check_well_form
from watchtower.protocol.commitment import Opening
from watchtower.protocol.fraud import FraudProof, prove_fraud
from watchtower.protocol.string import String

__all__ = [
    "BLS12_381",
    "BN254",
    "Fault",
    "FraudProof",
    "Opening",
    "String",
    "Verdict",
    "WatchtowerError",
    "build_fraud_proof",
    "check_string",
]


def check_string(string: String) -> Verdict:
    """Run CheckWellForm. It misses a fault with probability at most 2^-128."""
    return check_well_form(default_backend(string.curve), string)


def build_fraud_proof(string: String, fault: Fault) -> FraudProof:
    """Build the arguments of `recvFraud` for a fault that `check_string` found."""
    return prove_fraud(default_backend(string.curve), string, fault.group, fault.index)
