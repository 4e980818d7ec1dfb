"""BLS12-381 in py_ecc."""

from typing import Final

from py_ecc import optimized_bls12_381
from py_ecc.bls.hash_to_curve import clear_cofactor_G2, map_to_curve_G2

from watchtower.curve.reference.groups import Library

LIBRARY: Final = Library(
    optimized_bls12_381, map_to_curve_G2, clear_cofactor_G2, g1_has_cofactor=True
)
