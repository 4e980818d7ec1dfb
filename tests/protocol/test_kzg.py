"""The C functions that we call directly, against ckzg's own Python binding."""

import random

import ckzg
import pytest

from watchtower.protocol import kzg


def random_blob(seed):
    source = random.Random(seed)
    return b"".join(b"\0" + source.randbytes(31) for _ in range(kzg.BLOB_WORDS))


def test_commitments_and_proofs_are_ckzg_s():
    setup, blob = ckzg.load_trusted_setup(str(kzg.setup_path()), 0), random_blob(1)
    [commitment], [proofs] = kzg.commitments([blob]), kzg.cell_proofs([blob])
    assert commitment == ckzg.blob_to_kzg_commitment(blob, setup)
    cells = ckzg.compute_cells(blob, setup)
    assert ckzg.verify_cell_kzg_proof_batch([commitment] * 128, [*range(128)], cells, proofs, setup)
    [proof] = kzg.word_proofs([(blob, 0)])
    assert ckzg.verify_kzg_proof(commitment, (1).to_bytes(32), blob[:32], proof, setup)


def test_what_is_no_blob_matches_nothing():
    blob = random_blob(1)
    others = [b"", blob[:-1], blob + b"\0", b"\xff" * kzg.BLOB_BYTES]
    [commitment] = kzg.commitments([blob])
    assert kzg.match([*others, blob, blob]) == {kzg.versioned_hash(commitment): blob}
    for other in others:
        for function in (kzg.commitments, kzg.cell_proofs):
            with pytest.raises(kzg.NotABlob):
                function([other])


def test_a_blob_that_was_matched_is_not_committed_to_again(monkeypatch):
    [(expected, blob)] = kzg.match([random_blob(2)]).items()
    monkeypatch.setattr(kzg, "_call", lambda *_: pytest.fail("c-kzg was called again"))
    assert [kzg.versioned_hash(each) for each in kzg.commitments([blob, blob])] == [expected] * 2
