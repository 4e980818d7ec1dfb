"""An update, and how the contract folds its key into the ceremony's."""

from dataclasses import dataclass

from eth_hash.auto import keccak

from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.interface import Backend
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


def weights(
    curve: Curve, domain: Domain, vk_pre: G1, signatures: Signatures, q1: G2
) -> tuple[int, int]:
    """ρ_j = keccak256(seed, j) mod q"""
    seed = keccak(
        _word(domain.chain_id)
        + _word(int.from_bytes(domain.address))
        + vk_pre
        + signatures.vk_cur
        + signatures.sigma_pre
        + signatures.sigma_cur
        + q1
    )
    rho_1, rho_2 = (int.from_bytes(keccak(seed + _word(j))) % curve.group_order for j in (1, 2))
    return rho_1, rho_2


def fold(
    backend: Backend, domain: Domain, vk_pre: G1, signatures: Signatures, q1: G2
) -> tuple[G1, G2]:
    """The round's vk = ρ_1·vkPre + ρ_2·vkCur, and its σ = ρ_1·sigmaPre + ρ_2·sigmaCur.

    Every point must be valid.
    """
    rho = weights(backend.curve, domain, vk_pre, signatures, q1)
    return (
        backend.g1.combine([vk_pre, signatures.vk_cur], rho),
        backend.g2.combine([signatures.sigma_pre, signatures.sigma_cur], rho),
    )


def is_valid_g1(backend: Backend, point: bytes) -> bool:
    """Whether it is a point of the order-q subgroup, as a key must be."""
    curve = backend.curve
    if point == curve.g1_identity:
        return True
    return curve.is_on_curve(point) and len(backend.g1.decode(curve.compress(G1(point)))) == 1


def leads_to(backend: Backend, domain: Domain, vk_pre: G1, update: Update, vk: G1) -> bool:
    """Whether these are the very signatures that made `vk`, since the weights hash them all."""
    vk_cur = update.signatures.vk_cur
    rho = weights(backend.curve, domain, vk_pre, update.signatures, update.q1)
    return is_valid_g1(backend, vk_cur) and backend.g1.combine([vk_pre, vk_cur], rho) == vk


def signs(backend: Backend, vk: G1, q1: G2, sigma: G2) -> bool:
    """e(vk, Q_1) = e(G1, σ)"""
    return backend.pairing_check(
        [(vk, q1), (backend.curve.negate(backend.curve.g1_generator), sigma)]
    )


def open_batch(string: String, sigma: G2 | None = None) -> Update:
    """A batch with no contribution yet, on the round that has this string and σ."""
    curve = string.curve
    return Update(
        string, Signatures(sigma or curve.g2_generator, curve.g2_identity, curve.g1_identity)
    )


def _word(value: int) -> bytes:
    return value.to_bytes(32)
