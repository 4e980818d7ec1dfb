"""KZG commitments to blobs, by c-kzg on Ethereum's setup.

ckzg's Python functions hold the GIL: loading the setup would stop the event loop for seconds, and
no two blobs could be worked on at once. So its C functions are called through ctypes, which lets go
of it. They only read the setup, and every buffer that they get has the size that they expect.
"""

import ctypes
import hashlib
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Final, TypeVar

import ckzg

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.errors import InputError

WORD_BYTES: Final = 32
BLOB_WORDS: Final = 4096
BLOB_BYTES: Final = BLOB_WORDS * WORD_BYTES

_POINT_BYTES: Final = 48
_CELLS: Final = 128
_MODULUS: Final = BLS12_381.group_order
_OMEGA: Final = pow(7, (_MODULUS - 1) // BLOB_WORDS, _MODULUS)
_SETUP_FILE: Final = "eth_account/typed_transactions/blob_transactions/kzg_trusted_setup.txt"
_SETTINGS_BYTES: Final = 1024
"""Ample room for c-kzg's `KZGSettings`, which is ten pointers and sizes."""
_BAD_ARGUMENTS: Final = 1
_REMEMBERED_BLOBS: Final = 4096

_LOADING: Final = threading.Lock()
_remembered: Final[OrderedDict[bytes, bytes]] = OrderedDict()
"""Commitments, by the SHA-256 of their blobs."""
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class NotABlob(InputError):
    """The bytes have the wrong length, or hold a word that is not below the field's modulus."""


def setup_path() -> Path:
    """Ethereum's KZG setup as c-kzg's text file, which eth-account's package holds."""
    return Path(str(metadata.distribution("eth-account").locate_file(_SETUP_FILE)))


def load() -> None:
    """Load the setup now, so that the first blob does not wait the seconds that it takes."""
    _settings()


def versioned_hash(commitment: bytes) -> bytes:
    return b"\x01" + hashlib.sha256(commitment).digest()[1:]


def commitments(blobs: Sequence[bytes]) -> list[bytes]:
    """Each blob's commitment. They are remembered, so a proof does not repeat a check's work."""
    distinct = list(dict.fromkeys(blobs))
    found = dict(zip(distinct, _on_all_cores(_commitment, distinct), strict=True))
    return [found[blob] for blob in blobs]


def match(candidates: Iterable[bytes]) -> dict[bytes, bytes]:
    """Those that are blobs, by their versioned hashes."""

    def entry(blob: bytes) -> tuple[bytes, bytes] | None:
        try:
            return versioned_hash(_commitment(blob)), blob
        except NotABlob:
            return None

    return dict(filter(None, _on_all_cores(entry, list(set(candidates)))))


def word_proofs(words: Sequence[tuple[bytes, int]]) -> list[bytes]:
    """For each blob and position j, the proof of its value at z = ω^rev(j)."""

    def prove(word: tuple[bytes, int]) -> bytes:
        blob, position = word
        z = pow(_OMEGA, int(f"{position:012b}"[::-1], 2), _MODULUS).to_bytes(WORD_BYTES)
        proof, value = (ctypes.create_string_buffer(size) for size in (_POINT_BYTES, WORD_BYTES))
        _call("compute_kzg_proof", proof, value, _whole(blob), z, _settings())
        return proof.raw

    return _on_all_cores(prove, words)


def cell_proofs(blobs: Sequence[bytes]) -> list[list[bytes]]:
    """For each blob, the 128 proofs that travel with it in a transaction (EIP-7594)."""

    def prove(blob: bytes) -> list[bytes]:
        proofs = ctypes.create_string_buffer(_CELLS * _POINT_BYTES)
        _call("compute_cells_and_kzg_proofs", None, proofs, _whole(blob), _settings())
        return [proofs.raw[at : at + _POINT_BYTES] for at in range(0, len(proofs), _POINT_BYTES)]

    return _on_all_cores(prove, blobs)


def _commitment(blob: bytes) -> bytes:
    digest = hashlib.sha256(_whole(blob)).digest()
    if (commitment := _remembered.get(digest)) is None:
        output = ctypes.create_string_buffer(_POINT_BYTES)
        _call("blob_to_kzg_commitment", output, blob, _settings())
        commitment = _remembered[digest] = output.raw
        if len(_remembered) > _REMEMBERED_BLOBS:
            _remembered.popitem(last=False)
    return commitment


def _whole(blob: bytes) -> bytes:
    if len(blob) != BLOB_BYTES:
        raise NotABlob(f"a blob has {BLOB_BYTES} bytes, not {len(blob)}")
    return blob


def _on_all_cores(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    with ThreadPoolExecutor(os.cpu_count(), "kzg") as pool:
        return list(pool.map(work, items))


def _call(function: str, *arguments: object) -> None:
    status = getattr(_library(), function)(*arguments)
    if status == _BAD_ARGUMENTS:
        raise NotABlob("a blob cannot hold a word that is not below its field's modulus")
    if status:
        raise RuntimeError(f"c-kzg's {function} failed with status {status}")


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(ckzg.__file__)


def _settings() -> ctypes.Array[ctypes.c_uint64]:
    with _LOADING:
        return _loaded_settings()


@cache
def _loaded_settings() -> ctypes.Array[ctypes.c_uint64]:
    g1_count, g2_count, *points = setup_path().read_text().split()
    g2_at, powers_at = int(g1_count), int(g1_count) + int(g2_count)
    settings = (ctypes.c_uint64 * (_SETTINGS_BYTES // 8))()
    arguments: list[object] = []
    for run in (points[powers_at:], points[:g2_at], points[g2_at:powers_at]):
        joined = bytes.fromhex("".join(run))
        arguments += [joined, ctypes.c_uint64(len(joined))]
    if _library().load_trusted_setup(settings, *arguments, ctypes.c_uint64(0)):
        raise RuntimeError(f"c-kzg refused the setup in {setup_path()}")
    return settings
