"""`trace --verifier`, on code that only pushes points. tests/provers has real verifiers."""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest
from eth_account import Account

from tests.harness import ROOT
from tests.harness.command import answer, at, refusal
from tests.harness.process import COMMAND
from tests.harness.proxy import result
from tests.harness.solidity import forwarder
from watchtower.curve import BLS12_381, BN254, default_backend
from watchtower.formats.keys import parse_q1, q1_text

pytestmark = pytest.mark.native

IMPLEMENTATION_SLOT = "0x360894a13ba1a3210667c828492db98dca3e2076cc3735a920a3ca505d382bbc"
BEACON_SLOT = "0xa3f0ad74e5423aebfd80d3ef4346578335a9a72aeaee59ff6cb3582b35133d50"
DELEGATES = "0x365f5f375f5f365f5f545af400"
TWO_PAIRS = "60205f6101805f60085afa"
ETHEREUM = (
    "0xb5bfd7dd8cdeb128843bc287230af38926187075cbfbefa81009a2ce615ac53d2914e5870cb452d2afaaab24f34"
    "99f72185cbfee53492714734429b7b38608e23926c911cceceac9a36851477ba4c60b087041de621000edc98edada"
    "20c1def2"
)


def times(tau, curve=BN254):
    return default_backend(curve).g2.combine([curve.g2_generator], [tau % curve.group_order])


def holding(*points):
    """Code that pushes the words of these points."""
    joined = b"".join(points)
    return f"0x{''.join(f'7f{joined[at : at + 32].hex()}50' for at in range(0, len(joined), 32))}"


@pytest.fixture
def deploy(devnet):
    def with_code(code, slots=()):
        address = Account.create().address
        devnet.rpc("anvil_setCode", address, code)
        for slot, target in dict(slots).items():
            devnet.rpc("anvil_setStorageAt", address, slot, f"0x{target[2:]:0>64}")
        devnet.mine()
        return address

    return with_code


@pytest.fixture
def trace(devnet):
    def run(address, *options, status=0):
        target = options or ("--rpc", devnet.url)
        return answer("trace", "--verifier", address, *target, status=status)

    return run


def test_a_negated_point_is_traced_as_its_q1(deploy, trace, ceremony):
    ethereum, q1 = parse_q1(ETHEREUM).q1, ceremony.publish().q1
    found = trace(deploy(holding(BLS12_381.g2_generator, BLS12_381.negate_g2(ethereum))))
    assert (found["q1"], found["curve"]) == (ETHEREUM, "bls12-381")
    assert trace(deploy(holding(times(-42))), status=1)["public_secret"]["tau"] == "42"
    negated = deploy(holding(BN254.g2_generator, BN254.negate_g2(q1)))
    found = trace(negated, *at(ceremony))
    assert (found["round"], found["q1"]) == (1, q1_text(BN254, q1))
    assert trace(negated, status=1)["origin"] is None
    lone = q1_text(BN254, BN254.negate_g2(q1))
    assert answer("trace", lone, *at(ceremony), status=1)["round"] is None


def test_one_good_point_does_not_vouch_for_the_others(deploy, trace, ceremony):
    first, second = ceremony.publish().q1, ceremony.publish().q1

    def beside(point, status):
        return trace(deploy(holding(first, point) + TWO_PAIRS), *at(ceremony), status=status)

    assert [each["round"] for each in beside(second, 0)["points"]] in ([1, 2], [2, 1])
    assert beside(times(1337), 1)["public_secret"]["tau"] == "1337"
    unsure = beside(times(3**99), 2)
    assert ("only 1 could be traced" in unsure["error"], unsure["safe"]) == (True, None)


def test_eip_1967_proxies_are_followed_by_the_majority_s_word(deploy, trace, ceremony, start_proxy):
    good, bad = deploy(holding(ceremony.publish().q1)), deploy(holding(times(42)))
    beacon = deploy(f"0x73{good[2:]}5f5260205ff3")
    assert trace(deploy(DELEGATES, {BEACON_SLOT: beacon}), *at(ceremony))["round"] == 1
    assert trace(deploy(DELEGATES, {IMPLEMENTATION_SLOT: good}), *at(ceremony))["round"] == 1

    liar, honest = start_proxy(ceremony.devnet), start_proxy(ceremony.devnet)
    liar.on("eth_getStorageAt", result(f"0x{good[2:]:0>64}"))
    upgraded = deploy(DELEGATES, {IMPLEMENTATION_SLOT: bad})
    trace(upgraded, *at(ceremony, liar.url, honest.url, ceremony.devnet.url), status=1)
    assert "majority" in trace(upgraded, *at(ceremony, liar.url, honest.url), status=2)["error"]


def test_with_no_q1_it_says_what_the_code_looks_like(deploy, devnet):
    nobody = Account.create().address
    for address, cause in (
        (nobody, "holds no contract"),
        (deploy(DELEGATES, {IMPLEMENTATION_SLOT: nobody}), f"{nobody} holds no contract"),
        (deploy(DELEGATES), "looks like a proxy"),
        (deploy(f"0x363d3d373d3d3d363d73{nobody[2:]}5af43d82803e903d91602b57fd5bf3"), nobody),
        (deploy(forwarder(nobody)), "holds no point of G2"),
        (deploy(holding(BN254.g2_generator)), "Either τ is 1"),
        (deploy(holding(times(3**99), times(5**99), BN254.g2_generator)), "Groth16"),
        (deploy(holding(*(times(3**99 + each) for each in range(17)))), "at most 16"),
    ):
        assert cause in refusal("trace", "--verifier", address, "--rpc", devnet.url)


@pytest.mark.skipif(not shutil.which("jq"), reason="the recipe needs jq")
def test_the_manual_s_recipe_for_ci(deploy, ceremony, devnet, start_proxy, tmp_path):
    q1, later = ceremony.publish().q1, ceremony.publish().q1
    x0, x1, y0, y1 = map(str, BN254.unpack(q1))
    key = {"protocol": "plonk", "curve": "bn128", "X_2": [[x0, x1], [y0, y1], ["1", "0"]]}
    (tmp_path / "build").mkdir()
    (tmp_path / "build/verification_key.json").write_text(json.dumps(key))
    right, wrong = deploy(holding(q1)), deploy(holding(later))
    devnet.mine(64)
    [recipe] = re.findall(r"```sh\n(set -e.*?)```", (ROOT / "docs/trace.md").read_text(), re.DOTALL)
    script = f'watchtower() {{ {shlex.join(COMMAND)} "$@"; }}\n{recipe}'
    env = os.environ | {f"RPC_{number}": start_proxy(devnet).url for number in (1, 2, 3)}
    for verifier, status in (right, 0), (wrong, 1):
        env |= {"CEREMONY": ceremony.address, "VERIFIER": verifier}
        assert subprocess.run(["sh", "-c", script], cwd=tmp_path, env=env).returncode == status
