"""Runs a fixed handful of seeds. The simulator replaces clocks, so it has a process of its own."""

import json
import os
import subprocess
import sys

import pytest

from tests.harness import ROOT

pytestmark = pytest.mark.native

SEEDS = (*range(8), 225, 247, 427, 886, 3355, 4744, 7369, 8536)
"""The first few, and some with rare worlds: a settled stack, a rate limit, nodes that drop back."""


def simulate(*arguments, hash_seed="random"):
    command = [sys.executable, "-m", "tests.sim", "--processes", "1", *map(str, arguments)]
    environment = os.environ | {"PYTHONHASHSEED": hash_seed}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def outcomes(*seeds, **options):
    run = simulate("--json", *seeds, **options)
    assert run.returncode == 0, run.stderr
    return {each["seed"]: each for each in map(json.loads, run.stdout.splitlines())}


def test_a_handful_of_seeds_keep_every_guarantee():
    broken = {seed: outcome["broken"] for seed, outcome in outcomes(*SEEDS).items()}
    assert broken == {seed: {} for seed in SEEDS}


def test_a_seed_has_one_digest_in_every_process():
    """Whatever ran before it there, and however much of it is printed."""
    after_another = outcomes(5, 1, hash_seed="1")
    replayed = simulate("--seed", 1, "--verbose", hash_seed="2").stdout.splitlines()
    assert replayed[-1] == after_another[1]["digest"] != after_another[5]["digest"]
    assert any("eth_call" in line for line in replayed)


def test_the_operator_keeps_its_bonds_and_its_runs_replay():
    runs = outcomes(19, 39, 79, 99)
    assert [each["broken"] for each in runs.values()] == [{}] * 4
    replayed = simulate("--seed", 79).stdout.splitlines()
    assert replayed[-1] == runs[79]["digest"]
    assert any("the operator sends contractUpdate" in line for line in replayed)
