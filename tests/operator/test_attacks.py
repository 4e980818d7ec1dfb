"""Each of these must fail."""

from dataclasses import replace

import pytest

from tests.harness import BACKEND
from tests.harness.ceremony import Ceremony
from tests.harness.devnet import gas_used
from tests.harness.faults import OUTSIDE_SUBGROUP, damage, well_formed
from tests.harness.operator import Cheat, contribute, first_turn, inclusion, update_of
from watchtower.curve.bn254 import G1_GENERATOR, G2_GENERATOR, GROUP_ORDER, compress, negate
from watchtower.operator import contributor
from watchtower.operator.messages import ListedKey
from watchtower.protocol import contribution
from watchtower.protocol.aggregation import Invalid, accept
from watchtower.protocol.possession import Key, all_possessed, key_list_flaw, make_key, sum_of_keys
from watchtower.protocol.string import String
from watchtower.protocol.transcript import Step, Transcript, transcript_flaw
from watchtower.protocol.update import Signatures, Update, open_batch

KNOWN = well_formed(8, 2, 5)
"""A string whose τ the attacker knows."""


def signed(string, secret):
    return BACKEND.g2.combine([string.element(2, 1)], [secret])


def rogue_key(victim_pk, secret):
    """secret·G1 - pk, so that the attacker knows the secret of the sum, and not of this key."""
    pk = BACKEND.g1.combine([G1_GENERATOR, negate(BACKEND.g1.decode(victim_pk)[0])], [secret, 1])
    return Key(compress(pk), make_key(BACKEND, secret).pop)


@pytest.fixture
def offer():
    """Offer a contribution to a batch on round 0 that has one honest key, whose secret is 11."""
    batch = contribution.contribute(BACKEND, open_batch(String.initial(8, 2)), 7, 11)

    def attempt(string, sigmas, key):
        keys = [make_key(BACKEND, 11)]
        return accept(BACKEND, G1_GENERATOR, batch, keys, string=string, sigmas=sigmas, key=key)

    attempt.batch = batch
    return attempt


@pytest.fixture
def cheat(ceremony, stack, background):
    return Cheat(first_turn(ceremony)).start(stack, background)


def test_a_rogue_key_inside_a_batch(offer):
    sigmas = (signed(KNOWN, 1), signed(KNOWN, 99))
    with pytest.raises(Invalid, match="proof of possession"):
        offer(KNOWN, sigmas, rogue_key(make_key(BACKEND, 11).pk, 99))


def test_a_string_reset_to_a_known_tau(offer):
    with pytest.raises(Invalid, match="sigmaCur"):
        offer(KNOWN, (signed(KNOWN, 1), signed(KNOWN, 99)), make_key(BACKEND, 99))


@pytest.mark.parametrize(
    ("r", "sk", "cause"),
    [
        (1, 3, "unchanged"),
        (pow(7, -1, GROUP_ORDER), 3, "degenerate"),
        (2, GROUP_ORDER - 11, "cancels"),
    ],
)
def test_a_contribution_that_would_spoil_the_batch(offer, r, sk, cause):
    update = contribution.contribute(BACKEND, offer.batch, r, sk)
    sigmas = (update.signatures.sigma_pre, update.signatures.sigma_cur)
    with pytest.raises(Invalid, match=cause):
        offer(update.string, sigmas, make_key(BACKEND, sk))


def test_wrong_proofs_of_possession_cannot_cancel_in_the_batch(each_backend):
    keys = [make_key(each_backend, sk) for sk in (3, 4)]
    assert all_possessed(each_backend, keys)
    skewed = [
        replace(key, pop=each_backend.g2.combine([key.pop, G2_GENERATOR], [1, by]))
        for key, by in zip(keys, (1, GROUP_ORDER - 1), strict=True)
    ]
    assert not all_possessed(each_backend, skewed)
    assert not all_possessed(each_backend, [replace(keys[0], pop=OUTSIDE_SUBGROUP)])


def test_key_cancellation_across_operators(ceremony, cheat, tmp_path):
    """Even with a rogue key for the first operator's round, the second cannot drop its string."""
    contribute(cheat.url, tmp_path / "receipt")
    honest = ceremony.send(update_of(cheat.received[0]))
    vk_cur = BACKEND.g1.decode(rogue_key(compress(ceremony.read("rounds", 1)[32:]), 99).pk)[0]
    attack = Signatures(signed(KNOWN, 0), signed(KNOWN, 99), vk_cur)
    assert ceremony.refusal(ceremony.prepare(Update(KNOWN, attack))) == "InvalidSignature"

    steps = (Step(honest.signatures, honest.q1), Step(attack, KNOWN.element(2, 1)))
    for length, string, flaw in [
        (2, KNOWN, "round 2 does not build on the round before it"),
        (1, KNOWN, "the final string does not hold the last round's Q_1"),
        (1, damage(1, 2)(honest.string), "the final string is ill-formed: P_2 is not τ·P_1"),
        (1, honest.string, None),
    ]:
        assert transcript_flaw(BACKEND, Transcript(ceremony.domain, steps[:length], string)) == flaw


def test_an_operator_that_lists_a_key_and_drops_its_contribution(ceremony, cheat, tmp_path):
    path = tmp_path / "receipt"
    [receipt] = contribute(cheat.url, path)
    own = contributor.respond(cheat.turn)
    with_victim = update_of(own, own.key, receipt.key)
    assert ceremony.refusal(ceremony.prepare(with_victim)) == "InvalidSignature"

    ceremony.send(update_of(own))
    balancing = BACKEND.g1.combine(
        [BACKEND.g1.decode(own.key.pk)[0], negate(BACKEND.g1.decode(receipt.key.pk)[0])], [1, 1]
    )
    for cheat.keys, flaw in [
        ([own.key, receipt.key], "do not add up"),
        ([ListedKey(pk=compress(balancing), pop=own.key.pop), receipt.key], "proof of possession"),
        ([own.key], "does not hold the receipt's key"),
        ([ListedKey(pk=bytes(32), pop=own.key.pop), receipt.key], "not a valid point"),
    ]:
        found = inclusion(ceremony, path)
        assert found.outcome == "bad_key_list"
        assert flaw in found.message
    assert list(tmp_path.iterdir()) == [path]


def test_a_key_list_with_a_repeated_key():
    keys = [make_key(BACKEND, 3)] * 2
    assert key_list_flaw(BACKEND, keys, keys[0].pk) == "a key is repeated"


@pytest.mark.parametrize("where", ["sigma_pre", "sigma_cur", "Q_1", "Q_2"])
def test_points_outside_the_subgroup_never_meet_a_contributor_s_secret(
    cheat, tmp_path, monkeypatch, where
):
    powers = cheat.turn.powers
    if where.startswith("Q"):
        g2 = powers.update.string.with_element(2, int(where[-1]), OUTSIDE_SUBGROUP).g2
        powers = powers.model_copy(update={"g2": g2})
    else:
        powers = powers.model_copy(update={where: OUTSIDE_SUBGROUP})
    cheat.turn = cheat.turn.model_copy(update={"powers": powers})
    monkeypatch.setattr(contributor, "draw_secret", lambda _: pytest.fail("a secret was drawn"))
    with pytest.raises(Invalid, match="not a valid point of G2"):
        contribute(cheat.url, tmp_path / "receipt")
    assert (cheat.received, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.native
def test_a_round_costs_the_same_gas_for_one_contributor_and_for_a_thousand(devnet):
    def gas_for(contributors):
        ceremony = Ceremony.deploy(devnet, 8, 1, 8)
        batch, keys = open_batch(String.initial(8, 1)), []
        for _ in range(contributors):
            sk = ceremony.scalar()
            batch = contribution.contribute(BACKEND, batch, ceremony.scalar(), sk)
            keys.append(make_key(BACKEND, sk))
        assert sum_of_keys(BACKEND, keys) == batch.signatures.vk_cur
        assert all_possessed(BACKEND, keys)
        ceremony.send(batch)
        return gas_used(*ceremony.receipts)

    assert gas_for(1000) == pytest.approx(gas_for(1), rel=0.001)
