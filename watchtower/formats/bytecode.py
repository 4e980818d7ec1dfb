"""Finding the points of G2 among the constants of a contract's runtime code.

The code is not run. A point that is there may be unused, and one that is computed is not found.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Final, NamedTuple

from watchtower.curve import BLS12_381, BN254
from watchtower.curve.definition import G2, Curve, swap_parts
from watchtower.curve.quadratic import Fq2, twist_constant
from watchtower.errors import InputError
from watchtower.formats.matching import is_q1

MOST_CODE_BYTES: Final = 2**17

_MOST_NUMBERS: Final = 2**10
"""On one curve. Time and memory grow with its square. 24 KiB of code push at most 744 words."""
_MOST_POINTS: Final = 64
"""On one curve, and in its subgroup or not. Each costs a square root and a test of membership."""
_WORD_BYTES: Final = 32
_LEAST_WORD: Final = 2**160
_LEAST_HIGH_HALF: Final = 2**64
"""Below these, a constant is a mask, an offset or an address, and no part of a coordinate."""
_HALVES_APART: Final = 8
"""How far from its high half the low half of a 48-byte number may be, in large constants."""

_PUSH0, _PUSH32, _GAS, _DELEGATECALL, _STATICCALL = 0x5F, 0x7F, 0x5A, 0xF4, 0xFA
_CALL_SETUP: Final = 12
"""How many instructions before a call are taken to push its arguments."""
_PAIRING_PRECOMPILES: Final = {BN254: 0x08, BLS12_381: 0x0F}
_FIXED_TARGET: Final = re.compile(rb"\xef\x01\x00(.{20})\Z|.{0,48}?\x73(.{20})\x5a\xf4", re.DOTALL)
"""An EIP-7702 delegation, or a clone that soon does PUSH20, GAS and DELEGATECALL (EIP-1167)."""

_Numbers = tuple[int, ...]
"""x0, x1, y0 and y1."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """A point of G2 in the code, other than ± the generator. halo2's verifiers keep -Q_1."""

    curve: Curve
    point: G2
    negated: G2


@dataclass(frozen=True, slots=True)
class Survey:
    """What a contract's code shows of the setup that it rests on."""

    candidates: tuple[Candidate, ...]
    has_generator: bool
    """Whether it has the generator of G2, or its negative."""
    looks_like_groth16: bool
    """If so, the candidates are β, γ and δ."""
    looks_like_proxy: bool
    implementation: bytes | None
    """The address to which a clone or a delegated account passes every call."""
    complete: bool
    """False if the code has more constants or points than are tried."""


class _Instruction(NamedTuple):
    """An opcode, and the number that it pushes if it is a PUSH."""

    opcode: int
    pushed: int | None


def survey(code: bytes) -> Survey:
    if len(code) > MOST_CODE_BYTES:
        raise InputError(
            f"the code has {len(code):,} bytes, and at most {MOST_CODE_BYTES:,} are searched"
        )
    body = _without_metadata(code)
    instructions = list(_instructions(body))
    pushed = [each.pushed for each in instructions if each.pushed]
    # solc keeps some constants as words at the end of the code, and a key may be words throughout.
    sequences = pushed, _words(code, 0), _words(body, len(body) % _WORD_BYTES)[::-1]

    candidates: dict[frozenset[G2], Candidate] = {}
    has_generator, complete = False, True
    for curve, numbers in (BN254, _whole_words(sequences)), (BLS12_381, _joined_halves(sequences)):
        joined = _joined_pairs(curve, numbers[:_MOST_NUMBERS])
        adjacent = dict.fromkeys(_adjacent(curve, code))
        found = list(islice(chain(adjacent, joined), _MOST_POINTS + 1))
        complete &= len(numbers) <= _MOST_NUMBERS and len(found) <= _MOST_POINTS
        for x0, x1, y0, y1 in dict.fromkeys(filter(None, found)):
            p = curve.field_modulus
            point, negated = curve.pack(x0, x1, y0, y1), curve.pack(x0, x1, -y0 % p, -y1 % p)
            if curve.g2_generator in (point, negated):
                has_generator = True
            elif is_q1(curve, point):
                candidate = Candidate(curve, G2(point), G2(negated))
                candidates.setdefault(frozenset((candidate.point, candidate.negated)), candidate)

    target = None if candidates else _FIXED_TARGET.match(code)
    return Survey(
        tuple(candidates.values()),
        has_generator=has_generator,
        looks_like_groth16=_looks_like_groth16(instructions, len(candidates)),
        looks_like_proxy=bool(target) or (not candidates and _delegates(instructions)),
        implementation=target[1] or target[2] if target else None,
        complete=complete,
    )


def _without_metadata(code: bytes) -> bytes:
    """solc ends the code with a CBOR map, and the length of that in two bytes."""
    start = len(code) - 2 - int.from_bytes(code[-2:])
    return code[:start] if 0 < start < len(code) - 2 and 0xA1 <= code[start] <= 0xA5 else code


def _instructions(code: bytes) -> Iterator[_Instruction]:
    at = 0
    while at < len(code):
        opcode, at = code[at], at + 1
        if _PUSH0 <= opcode <= _PUSH32:
            start, at = at, at + opcode - _PUSH0
            yield _Instruction(opcode, int.from_bytes(code[start:at]))
        else:
            yield _Instruction(opcode, None)


def _words(code: bytes, start: int) -> list[int]:
    offsets = range(start, len(code) - _WORD_BYTES + 1, _WORD_BYTES)
    return [int.from_bytes(code[at : at + _WORD_BYTES]) for at in offsets]


def _whole_words(sequences: Iterable[list[int]]) -> list[int]:
    """The constants that could be a coordinate on BN254."""
    constants = dict.fromkeys(chain.from_iterable(sequences))
    return [each for each in constants if _LEAST_WORD <= each < BN254.field_modulus]


def _joined_halves(sequences: Iterable[list[int]]) -> list[int]:
    """The numbers that could be a coordinate on BLS12-381, which takes two words. Nearest first."""
    p, bits = BLS12_381.field_modulus, 8 * _WORD_BYTES
    found = []
    for sequence in sequences:
        large = [each for each in sequence if each >= _LEAST_HIGH_HALF]
        for at, high in enumerate(large):
            if high <= p >> bits:
                near = range(max(0, at - _HALVES_APART), min(len(large), at + _HALVES_APART + 1))
                lows = (other for other in near if large[other] >= _LEAST_WORD)
                found += [(abs(other - at), high << bits | large[other]) for other in lows]
    return [each for each in dict.fromkeys(number for _, number in sorted(found)) if each < p]


def _joined_pairs(curve: Curve, numbers: Sequence[int]) -> Iterator[_Numbers | None]:
    """Every point on G2's curve whose four numbers are among these, and None for each near miss.

    The imaginary parts of y² and x³ + b take one product for each pair, so they are compared first.
    """
    p, b, known = curve.field_modulus, twist_constant(curve), set(numbers)
    of_y = {2 * y0 * y1 % p for at, y0 in enumerate(numbers) for y1 in numbers[at:]}
    tripled_squares = [3 * x0 * x0 % p for x0 in numbers]
    for x1 in numbers:
        rest = (b.imag - x1**3) % p
        for x0, tripled_square in zip(numbers, tripled_squares, strict=True):
            if (tripled_square * x1 + rest) % p in of_y:
                x = Fq2(x0, x1, p)
                root = (x * x * x + b).square_root()
                roots = [y for y in (root, -root) if {y.real, y.imag} <= known] if root else []
                yield from ((x0, x1, y.real, y.imag) for y in roots)
                if not roots:
                    yield None


def _adjacent(curve: Curve, code: bytes) -> Iterator[_Numbers]:
    """The points on G2's curve that lie whole in the code, at any offset, as data does."""
    p, b = curve.field_modulus, twist_constant(curve)
    for width in {curve.field_bytes, curve.element_bytes(2) // 4}:
        at_offset = [int.from_bytes(code[at : at + width]) for at in range(len(code) - width + 1)]
        for words in zip(*(at_offset[part * width :] for part in range(4)), strict=False):
            if max(words) < p and min(words) >= _LEAST_WORD:
                for x0, x1, y0, y1 in words, swap_parts(words):
                    if (x1 * (3 * x0 * x0 - x1 * x1) + b.imag - 2 * y0 * y1) % p == 0:
                        yield x0, x1, y0, y1


def _before_each(opcode: int, instructions: Sequence[_Instruction]) -> Iterator[set[_Instruction]]:
    for at, each in enumerate(instructions):
        if each.opcode == opcode:
            yield set(instructions[max(0, at - _CALL_SETUP) : at])


def _looks_like_groth16(instructions: Sequence[_Instruction], points: int) -> bool:
    """Groth16 checks four pairs, and KZG two. Failing that, KZG has one point of its own.

    Counting points is not enough: in a key of snarkjs's with no second phase, γ and δ are the
    generator.
    """
    pair_counts = set()
    for setup in _before_each(_STATICCALL, instructions):
        pushed = {each.pushed for each in setup}
        for curve, precompile in _PAIRING_PRECOMPILES.items():
            pair_bytes = len(curve.g1_generator) + len(curve.g2_generator)
            if precompile in pushed:
                pair_counts.add(next((each for each in (2, 4) if each * pair_bytes in pushed), 0))
    return 4 in pair_counts or (points >= 2 and 2 not in pair_counts)


def _delegates(instructions: Sequence[_Instruction]) -> bool:
    gas = _Instruction(_GAS, None)
    return any(gas in setup for setup in _before_each(_DELEGATECALL, instructions))
