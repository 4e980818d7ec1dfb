"""An update, and how the contract folds its key into the ceremony's."""

from dataclasses import dataclass

from eth_hash.auto import keccak

from watchtower.curve.bn254 import (
    G1,
    G1_GENERATOR,
    G1_IDENTITY,
    G2,
    G2_GENERATOR,
    G2_IDENTITY,
    GROUP_ORDER,
    is_on_g1,
    negate,
    pack,
    unpack,
)
from watchtower.curve.interface import Curve
from watchtower.protocol.string import String


@dataclass(frozen=True, slots=True)
class Domain:
    """What ties an update to one contract on one chain."""

    chain_id: int
    address: bytes


@dataclass(frozen=True, slots=True)
class Signatures:
    """`sigma_pre` signs Q_1 under the last live round's key, and `sigma_cur` under `vk_cur`."""

    sigma_pre: G2
    sigma_cur: G2
    vk_cur: G1


@dataclass(frozen=True, slots=True)
class Update:
    """All that `contractUpdate` is told."""

    string: String
    signatures: Signatures

    @property
    def q1(self) -> G2:
        return G2(self.string.element(2, 1))


def weights(domain: Domain, vk_pre: G1, signatures: Signatures, q1: G2) -> tuple[int, int]:
    """ρ_j = keccak256(seed, j) mod q"""
    seed = keccak(
        pack(domain.chain_id, int.from_bytes(domain.address))
        + vk_pre
        + signatures.vk_cur
        + signatures.sigma_pre
        + signatures.sigma_cur
        + q1
    )
    rho_1, rho_2 = (int.from_bytes(keccak(seed + pack(j))) % GROUP_ORDER for j in (1, 2))
    return rho_1, rho_2


def fold(curve: Curve, domain: Domain, vk_pre: G1, signatures: Signatures, q1: G2) -> tuple[G1, G2]:
    """The round's vk = ρ_1·vkPre + ρ_2·vkCur, and its σ = ρ_1·sigmaPre + ρ_2·sigmaCur.

    Every point must be valid.
    """
    rho = weights(domain, vk_pre, signatures, q1)
    return (
        curve.g1.combine([vk_pre, signatures.vk_cur], rho),
        curve.g2.combine([signatures.sigma_pre, signatures.sigma_cur], rho),
    )


def is_valid_g1(point: bytes) -> bool:
    return point == G1_IDENTITY or is_on_g1(*unpack(point))


def leads_to(curve: Curve, domain: Domain, vk_pre: G1, update: Update, vk: G1) -> bool:
    """Whether these are the very signatures that made `vk`, since the weights hash them all."""
    vk_cur = update.signatures.vk_cur
    rho = weights(domain, vk_pre, update.signatures, update.q1)
    return is_valid_g1(vk_cur) and curve.g1.combine([vk_pre, vk_cur], rho) == vk


def signs(curve: Curve, vk: G1, q1: G2, sigma: G2) -> bool:
    """e(vk, Q_1) = e(G1, σ)"""
    return curve.pairing_check([(vk, q1), (negate(G1_GENERATOR), sigma)])


def open_batch(string: String, sigma: G2 = G2_GENERATOR) -> Update:
    """A batch with no contribution yet, on the round that has this string and σ."""
    return Update(string, Signatures(sigma, G2_IDENTITY, G1_IDENTITY))
