"""BN254 in py_ecc, and the map onto G2 that py_ecc lacks."""

from typing import Final

from py_ecc import optimized_bn128
from py_ecc.fields import optimized_bn128_FQ2 as Fq2
from py_ecc.optimized_bn128.optimized_curve import add, b2, double, multiply

from watchtower.curve.bn254 import FIELD_MODULUS
from watchtower.curve.reference.groups import Library

TwistPoint = tuple[Fq2, Fq2, Fq2]

_SEED: Final = 4965661367192848881
"""The x from which the polynomials of the BN family give p and q."""

_XI: Final = Fq2([9, 1])
_PSI_X: Final = _XI ** ((FIELD_MODULUS - 1) // 3)
_PSI_Y: Final = _XI ** ((FIELD_MODULUS - 1) // 2)
_ONE: Final = Fq2.one()


def map_to_twist(u: Fq2) -> TwistPoint:
    """Shallue-van de Woestijne with Z = 1: RFC 9380, section 6.6.1."""
    g_z = _ONE + b2
    scaled_square = u * u * g_z
    plus, minus = _ONE + scaled_square, _ONE - scaled_square
    inverse = (plus * minus).inv()  # py_ecc inverts 0 to 0, as the RFC's inv0 does
    root = square_root(-g_z * 3)
    if root is None:
        raise ArithmeticError("Z = 1 does not suit this curve")
    offset = u * minus * inverse * (-root if root.sgn0 else root)
    centre = -_ONE / 2
    for x in (
        centre - offset,
        centre + offset,
        _ONE - g_z * 4 / 3 * (plus * plus * inverse) ** 2,
    ):
        y = square_root(x**3 + b2)
        if y is not None:
            return x, y if bool(y.sgn0) == bool(u.sgn0) else -y, _ONE
    raise ArithmeticError("one of the three candidates is always on the twist")


def clear_cofactor(point: TwistPoint) -> TwistPoint:
    """x·P + ψ(3x·P) + ψ²(x·P) + ψ³(P), after Fuentes-Castañeda et al."""
    by_seed = multiply(point, _SEED)
    total = point
    for term in (by_seed, add(double(by_seed), by_seed), by_seed):
        total = add(_psi(total), term)
    return total


def square_root(value: Fq2) -> Fq2 | None:
    """Either root of a square, by the method of Adj and Rodríguez-Henríquez for p ≡ 3 (mod 4)."""
    power = value ** ((FIELD_MODULUS - 3) // 4)
    alpha = power * power * value
    factor = Fq2([0, 1]) if alpha == -_ONE else (alpha + _ONE) ** ((FIELD_MODULUS - 1) // 2)
    root = factor * power * value
    return root if root * root == value else None


def _psi(point: TwistPoint) -> TwistPoint:
    x, y, z = (Fq2([int(value.coeffs[0]), -int(value.coeffs[1])]) for value in point)
    return x * _PSI_X, y * _PSI_Y, z


LIBRARY: Final = Library(optimized_bn128, map_to_twist, clear_cofactor, g1_has_cofactor=False)
