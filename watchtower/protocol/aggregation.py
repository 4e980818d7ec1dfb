"""What a contributor and an operator check of each other, within a batch."""

from collections.abc import Sequence

from watchtower.curve.definition import G1, G2
from watchtower.curve.interface import Backend
from watchtower.errors import WatchtowerError
from watchtower.protocol.check import check_well_form
from watchtower.protocol.possession import Key, all_possessed
from watchtower.protocol.string import String
from watchtower.protocol.update import Signatures, Update, is_valid_g1, signs


class Invalid(WatchtowerError):
    """A batch or a contribution fails a check."""


class Replayed(Invalid):
    """The contribution's key is already in the batch."""


def validate_batch(backend: Backend, batch: Update, vk_pre: G1) -> None:
    """The string is well-formed, e(vkPre, Q_1) = e(G1, sigmaPre), and likewise for vkCur.

    Every point is tested for its subgroup before it meets a secret. Round 0's string passes.
    """
    signatures = batch.signatures
    if not (is_valid_g1(backend, vk_pre) and is_valid_g1(backend, signatures.vk_cur)):
        raise Invalid("a verification key is not a point of G1")
    for name, sigma in (("sigmaPre", signatures.sigma_pre), ("sigmaCur", signatures.sigma_cur)):
        if not backend.g2.decode(sigma):
            raise Invalid(f"{name} is not a valid point of G2")
    if fault := check_well_form(backend, batch.string).fault:
        raise Invalid(f"the string is ill-formed: {fault.reason}")
    if not signs(backend, vk_pre, batch.q1, signatures.sigma_pre):
        raise Invalid("sigmaPre does not show that the string builds on the last live round")
    if not signs(backend, signatures.vk_cur, batch.q1, signatures.sigma_cur):
        raise Invalid("sigmaCur does not show that the string holds the batch's contributions")


def accept(
    backend: Backend,
    vk_pre: G1,
    batch: Update,
    keys: Sequence[Key],
    *,
    string: String,
    sigmas: tuple[G2, G2],
    key: Key,
) -> Update:
    """The batch with one more contribution, if that passes every check."""
    old = batch.string
    if (string.n, string.k) != (old.n, old.k):
        raise Invalid(f"the string must have n = {old.n} and k = {old.k}")
    if any(key.pk == listed.pk for listed in keys):
        raise Replayed("this key is already in the batch")
    if string == old:
        raise Invalid("the string is unchanged")
    if string.element(2, 1) == backend.curve.g2_generator:
        raise Invalid("the string is degenerate")
    if not all_possessed(backend, [key]):
        raise Invalid("the proof of possession is wrong")
    vk_cur = backend.g1.combine([batch.signatures.vk_cur, backend.g1.decode(key.pk)[0]], [1, 1])
    # Two keys of one owner can cancel with good proofs, and the contract would refuse the batch.
    if vk_cur == backend.curve.g1_identity:
        raise Invalid("this key cancels the batch's keys")
    updated = Update(string, Signatures(*sigmas, vk_cur))
    validate_batch(backend, updated, vk_pre)
    return updated
