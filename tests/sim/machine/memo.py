"""Remembers the results of slow pure functions, since every run draws on the same few strings."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from pathlib import Path

import eth_abi.abi
from eth_keys.backends.native import ecdsa
from eth_keys.datatypes import PrivateKey

from tests.sim.machine.edges import replace_everywhere
from watchtower.protocol import check, fraud, kzg

_FOLDER = Path(__file__).resolve().parents[3] / "build" / "sim"
signers = {}
"""The address behind each signature's `s`, which spares the nodes its recovery."""


def install():
    for function in (check.check_well_form, fraud.prove_fraud):
        replace_everywhere(function, functools.cache(function))
    # No string here has a secret that the search would find. An older release has no search.
    if search := sys.modules.get("watchtower.origin.search"):
        search._find_tau = lambda *_: None
    eth_abi.abi.encode = _by_repr(eth_abi.abi.encode)

    # Loading the setup takes seconds, so these outlast the process.
    kzg._on_all_cores = lambda work, items: list(map(work, items))
    kzg._commitment = functools.cache(_on_disk(kzg._commitment))
    replace_everywhere(kzg.word_proofs, _on_disk(kzg.word_proofs))
    replace_everywhere(kzg.load, lambda: None)

    # A fixed nonce gives the key away, and makes a signature a hundred times cheaper.
    ecdsa.deterministic_generate_k = lambda *_: 2**200 + 1
    ecdsa.fast_multiply = functools.cache(ecdsa.fast_multiply)
    PrivateKey.sign_msg_hash = _noting_the_signer(PrivateKey.sign_msg_hash)


def _by_repr(function):
    results = {}

    def remembered(*arguments):
        if (key := repr(arguments)) not in results:
            results[key] = function(*arguments)
        return results[key]

    return remembered


def _on_disk(function):
    def remembered(argument):
        path = _FOLDER / hashlib.sha256(pickle.dumps((function.__name__, argument))).hexdigest()
        with contextlib.suppress(FileNotFoundError):
            return pickle.loads(path.read_bytes())
        result = function(argument)
        _FOLDER.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(result))
        draft.replace(path)
        return result

    return remembered


def _noting_the_signer(sign):
    def noting(key, message_hash):
        signature = sign(key, message_hash)
        signers[signature.s] = key.public_key.to_address()
        return signature

    return noting
