"""ckzg, on a setup that we wrote."""

import random

import ckzg

from watchtower.curve.bls12_381 import BLS12_381, to_compressed


def prove_with_ckzg(path, string):
    """Blob and cell proofs verify, false ones do not, and the commitment to X is P_1."""
    setup, q = ckzg.load_trusted_setup(str(path), 0), BLS12_381.group_order
    root = pow(7, (q - 1) // 4096, q)
    x = b"".join(pow(root, int(f"{at:012b}"[::-1], 2), q).to_bytes(32) for at in range(4096))
    assert ckzg.blob_to_kzg_commitment(x, setup) == to_compressed(string.element(1, 1))

    draw = random.Random(1).randrange
    blob = b"".join(draw(q).to_bytes(32) for _ in range(4096))
    commitment = ckzg.blob_to_kzg_commitment(blob, setup)
    proof = ckzg.compute_blob_kzg_proof(blob, commitment, setup)
    assert ckzg.verify_blob_kzg_proof(blob, commitment, proof, setup)
    assert not ckzg.verify_blob_kzg_proof(x, commitment, proof, setup)

    cells, proofs = ckzg.compute_cells_and_kzg_proofs(blob, setup)
    claim = [commitment] * len(cells), list(range(len(cells))), cells
    assert ckzg.verify_cell_kzg_proof_batch(*claim, proofs, setup)
    assert not ckzg.verify_cell_kzg_proof_batch(*claim, proofs[::-1], setup)
