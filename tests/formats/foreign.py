"""Other projects' files, laid out from their descriptions and not by the code under test."""

from dataclasses import dataclass
from functools import cache, partial

from watchtower.curve import BLS12_381, BN254, default_backend

TAU = 2**200 + 12345


@cache
def point(curve, group, exponent, tau=TAU):
    """τ^exponent times the generator."""
    backend = default_backend(curve)
    arithmetic, generator = (
        (backend.g1, curve.g1_generator) if group == 1 else (backend.g2, curve.g2_generator)
    )
    return arithmetic.combine([generator], [pow(tau, exponent, curve.group_order)])


def _halves(curve, point):
    numbers = curve.unpack(point)
    x, y = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
    return x, y, y[::-1] > tuple(-each % curve.field_modulus for each in y[::-1])


def _joined(curve, numbers, order="big"):
    return b"".join(each.to_bytes(curve.field_bytes, order) for each in numbers)


def plain(curve, point):
    x, y, _ = _halves(curve, point)
    return _joined(curve, x[::-1] + y[::-1])


def real_first(curve, point):
    return _joined(curve, curve.unpack(point))


def _compressed(flags, curve, point):
    x, _, larger = _halves(curve, point)
    data = _joined(curve, x[::-1])
    return bytes([data[0] | flags[curve][larger]]) + data[1:]


compressed = partial(_compressed, {BN254: (0x80, 0xC0), BLS12_381: (0x80, 0xA0)})
sign_compressed = partial(_compressed, {BN254: (0, 0x80), BLS12_381: (0, 0x80)})


def ark(curve, point, *, with_y=True):
    x, y, larger = _halves(curve, point)
    data = _joined(curve, x + y * with_y, "little")
    return data[:-1] + bytes([data[-1] | 0x80 * larger])


ark_compressed = partial(ark, with_y=False)


@dataclass(frozen=True)
class Speller:
    """The points of one string, in one encoding."""

    curve: object
    encode: object
    tau: int = TAU

    def one(self, group, exponent):
        return self.encode(self.curve, point(self.curve, group, exponent, self.tau))

    def run(self, group, count):
        return b"".join(self.one(group, each) for each in range(count))

    def lagrange(self, size, base=7):
        q, g1 = self.curve.group_order, default_backend(self.curve).g1
        nodes = [pow(base, (q - 1) // size * at, q) for at in range(size)]
        scalars = [w * (self.tau**size - 1) * pow(size * (self.tau - w), -1, q) % q for w in nodes]
        points = (g1.combine([self.curve.g1_generator], [each]) for each in scalars)
        return b"".join(self.encode(self.curve, each) for each in points)


def u64(number, order="little"):
    return number.to_bytes(8, order)


# Each of these gives the file, and the second file if the groups are apart.


def arkworks(s, size):
    return u64(size) + s.run(1, size) + u64(0) + s.run(2, 2) + u64(0), None


def arkworks_hiding(s, size):
    g1, g2 = (b"".join(u64(at) + s.one(group, 99 + at) for at in range(3)) for group in (1, 2))
    return u64(size) + s.run(1, size) + u64(3) + g1 + s.run(2, 2) + u64(3) + g2, None


def ring_proof(s, size):
    return u64(size) + s.run(1, size) + u64(2) + s.run(2, 2), None


def bellman(s, size):
    return u64(size, "big") + s.run(1, size) + u64(2, "big") + s.run(2, 2), None


def dusk(s, size):
    return s.one(1, 0) + s.run(2, 2) + s.run(1, size), None


def midnight(s, size):
    exponent = (size.bit_length() - 1).to_bytes(4, "little")
    return exponent + s.run(1, size) + s.lagrange(size) + s.run(2, 2), None


def challenge(s, size):
    alpha_and_beta = s.one(1, 99) * 2 * size + s.one(2, 99)
    return b"\xa7" * 64 + s.run(1, 2 * size - 1) + s.run(2, size) + alpha_and_beta, None


def response(s, size):
    return challenge(s, size)[0] + b"\x11" * {BN254: 768, BLS12_381: 1152}[s.curve], None


def gnark_apart(s, size):
    return size.to_bytes(4) + s.run(1, size), s.run(2, 2) + s.one(1, 0)


def eigenda(s, size):
    return s.run(1, size), s.run(2, size)


def eigenda_doublings(s, size):
    return s.run(1, size), b"".join(s.one(2, 2**at) for at in range(8))


def barretenberg(s, size):
    return s.run(1, size), real_first(s.curve, point(s.curve, 2, 1, s.tau))


def _cases(name, lay_out, *encodings, curves=(BN254, BLS12_381)):
    return [(name, lay_out, Speller(curve, each)) for curve in curves for each in encodings]


CASES = [
    *_cases("arkworks", arkworks, ark, ark_compressed),
    *_cases("arkworks", arkworks, plain, compressed, curves=[BLS12_381]),
    *_cases("arkworks", arkworks_hiding, ark),
    *_cases("ring-proof", ring_proof, plain, compressed, curves=[BLS12_381]),
    *_cases("ring-proof", ring_proof, ark, ark_compressed, curves=[BN254]),
    *_cases("bellman", bellman, plain),
    *_cases("dusk", dusk, compressed, curves=[BLS12_381]),
    *_cases("midnight", midnight, plain, compressed, curves=[BLS12_381]),
    *_cases("ppot-challenge", challenge, plain),
    *_cases("ppot-response", response, sign_compressed),
    *_cases("ppot-response", response, compressed, curves=[BLS12_381]),
    *_cases("gnark", gnark_apart, plain, compressed),
    *_cases("eigenda", eigenda, compressed, curves=[BN254]),
    *_cases("eigenda", eigenda_doublings, compressed, curves=[BN254]),
    *_cases("barretenberg", barretenberg, plain, curves=[BN254]),
]
"""The format's name, its layout, and a string in one of its encodings."""
