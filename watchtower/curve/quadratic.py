"""The field of G2's coordinates, for the little that is computed in it outside a backend.

py_ecc has this field too, but importing it takes longer than the rest of a conversion.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

from watchtower.curve.definition import Curve


@dataclass(frozen=True, slots=True)
class Fq2:
    """A number real + imag·i modulo p, where i² = -1 and p ≡ 3 (mod 4), as on both curves."""

    real: int
    imag: int
    p: int

    def _of(self, real: int, imag: int) -> Self:
        return type(self)(real % self.p, imag % self.p, self.p)

    def __add__(self, other: Self) -> Self:
        return self._of(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Self) -> Self:
        return self._of(self.real - other.real, self.imag - other.imag)

    def __neg__(self) -> Self:
        return self._of(-self.real, -self.imag)

    def __mul__(self, other: Self) -> Self:
        return self._of(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __truediv__(self, other: Self) -> Self:
        inverse_norm = pow(other.real**2 + other.imag**2, -1, self.p)
        return self * other.conjugate() * self._of(inverse_norm, 0)

    def __pow__(self, exponent: int) -> Self:
        result = self._of(1, 0)
        for bit in f"{exponent:b}":
            result = result * result * self if bit == "1" else result * result
        return result

    def conjugate(self) -> Self:
        return self._of(self.real, -self.imag)

    @property
    def is_larger(self) -> bool:
        """Whether it comes after its negative, when imaginary parts are compared first."""
        return 2 * (self.imag or self.real) > self.p

    def square_root(self) -> Self | None:
        """Either one. If (a + b·i)² is this number, a² is half of real ± √norm."""
        p, exponent = self.p, (self.p + 1) // 4
        length = pow(self.real**2 + self.imag**2, exponent, p)
        for twice_square in self.real + length, self.real - length:
            a = pow(twice_square * (p + 1) // 2, exponent, p)
            b = self.imag * pow(2 * a, -1, p) if a else pow(-self.real, exponent, p)
            if (root := self._of(a, b)) * root == self:
                return root
        return None


def coordinates(curve: Curve, point: bytes) -> tuple[Fq2, Fq2]:
    """x and y of a point of G2."""
    x_real, x_imag, y_real, y_imag = curve.unpack(point)
    return Fq2(x_real, x_imag, curve.field_modulus), Fq2(y_real, y_imag, curve.field_modulus)


@cache
def twist_constant(curve: Curve) -> Fq2:
    """The b of y² = x³ + b, the curve on which G2 lies."""
    x, y = coordinates(curve, curve.g2_generator)
    return y * y - x * x * x
