"""The binary files of snarkjs, gnark and halo2. tests/provers runs the provers themselves."""

import hashlib

import pytest

from tests.formats.samples import TAU, judged, powers, swapped, written
from tests.harness.ptau import assemble, montgomery, sections_of, take_apart
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.errors import InputError
from watchtower.formats import lagrange, source
from watchtower.formats.convert import plan
from watchtower.formats.detect import open_strings, read_prefix
from watchtower.formats.targets import Format
from watchtower.protocol.string import String

pytestmark = pytest.mark.native

N = 70
"""Enough for a domain of 64, the first at which provers' roots of unity differ on BN254."""
CASES = [
    *(
        (kind, curve)
        for kind in ("ptau", "gnark", "gnark-lagrange")
        for curve in (BN254, BLS12_381)
    ),
    ("halo2", BN254),
]


def lagrange_point(curve, base, size, index):
    """ℓ_i(τ)·G1, from the definition."""
    q = curve.group_order
    node = pow(base, (q - 1) // size * index, q)
    scalar = node * (TAU**size - 1) * pow(size * (TAU - node), -1, q) % q
    return default_backend(curve).g1.combine([curve.g1_generator], [scalar])


def plain(curve, point):
    return b"".join(each.to_bytes(curve.field_bytes) for each in curve.unpack(point))


@pytest.mark.parametrize(("kind", "curve"), [*CASES, ("json", BN254), ("json", BLS12_381)], ids=str)
def test_what_is_written_is_read_back(path, kind, curve, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_ELEMENTS", 24)
    monkeypatch.setattr(lagrange, "_INVERTED_AT_ONCE", 10)
    n, k = {"halo2": (63, 1), "gnark-lagrange": (63, 1), "gnark": (N, 1)}.get(kind, (N, 2))
    assert judged(path, written(kind, powers(curve, N))) == (powers(curve, n, k), None, None)


@pytest.mark.parametrize(
    ("kind", "curve", "base", "encode"),
    [
        ("ptau", BN254, 5, montgomery),
        ("ptau", BLS12_381, 5, montgomery),
        ("gnark-lagrange", BN254, 5, plain),
        ("gnark-lagrange", BLS12_381, 7, plain),
        ("halo2", BN254, 7, montgomery),
    ],
)
def test_lagrange_points_take_the_provers_own_root_in_natural_order(kind, curve, base, encode):
    expected = b"".join(encode(curve, lagrange_point(curve, base, 64, i)) for i in range(64))
    assert expected in written(kind, powers(curve, N))


@pytest.mark.parametrize(
    ("curve", "digest"),
    [(BN254, "d09894342ec4518d9dc8a364c7880b73"), (BLS12_381, "f530b476161aeaa65734d2222a38632b")],
    ids=["bn254", "bls12-381"],
)
def test_a_gnark_file_is_what_gnark_writes(curve, digest):
    """The digests are of `gnark CURVE own FILE 71`, from tests/provers."""
    assert hashlib.sha256(written("gnark", powers(curve, N))).hexdigest()[:32] == digest


@pytest.mark.parametrize("power", [8, 11])
def test_our_sections_are_those_of_the_hermez_files(ptau, path, power):
    string, _, mismatch = judged(ptau(power))
    ours, theirs = take_apart(written("ptau", string)), take_apart(ptau(power).read_bytes())
    assert (mismatch, list(ours)) == (None, [1, 2, 3, 12])
    assert (ours[2], ours[3]) == (theirs[2], theirs[3])
    assert ours[12] == theirs[12][: (2 ** (power + 1) - 1) * 64]


@pytest.mark.parametrize(
    ("section", "at", "size", "domain"),
    [(12, 1, 64, 2), (12, 300, 64, 256), (12, 1020, 64, 512), (13, 200, 128, 128)],
)
def test_a_wrong_lagrange_point_in_a_hermez_file_is_found(ptau, path, section, at, size, domain):
    sections = take_apart(ptau(8).read_bytes())
    sections[section] = swapped(sections[section], at * size, size)
    assert judged(path, assemble(sections))[1:] == (
        None,
        f"the Lagrange points of section {section} for a domain of {domain} "
        "do not agree with the powers",
    )


@pytest.mark.parametrize(("last", "agrees"), [(0, True), (TAU**7, True), (TAU**7 + 1, False)])
def test_the_top_level_has_the_next_power_or_zero(path, curve, last, agrees):
    q, g1 = curve.group_order, default_backend(curve).g1
    points = []
    for size in 1, 2, 4, 8:
        root, values = pow(5, (q - 1) // size, q), [*(TAU**j for j in range(7)), last][:size]
        for i in range(size):
            total = sum(pow(root, -i * j, q) * value for j, value in enumerate(values))
            points.append(g1.combine([curve.g1_generator], [total * pow(size, -1, q) % q]))
    sections = sections_of(powers(curve, 6, 3), 2)
    sections[12] = b"".join(montgomery(curve, point) for point in points)
    assert (judged(path, assemble(sections))[2] is None) == agrees


def test_halo2_with_another_provers_root_disagrees(path):
    string = powers(BN254, N)
    ours, of_snarkjs = written("halo2", string), take_apart(written("ptau", string))[12][-4096:]
    assert "do not agree" in judged(path, ours[:4100] + of_snarkjs + ours[-256:])[2]
    assert "L_2 is the identity" in judged(path, ours[:4228] + bytes(64) + ours[4292:])[2]


def test_gnarks_lines_and_key_are_checked(path, curve):
    whole, size = written("gnark", powers(curve, N)), curve.field_bytes
    key = 4 + (N + 1) * 2 * size
    lines = key + 10 * size
    for content, cause in (
        (whole[:lines].ljust(len(whole), b"\0"), "not those of G2"),
        (whole[:-1] + bytes([whole[-1] ^ 1]), "not those of Q_1"),
        (
            whole[: key + 8 * size] + whole[4 + 2 * size :][: 2 * size] + whole[lines:],
            "key's points",
        ),
    ):
        assert cause in judged(path, content)[2]


def test_gnarks_lagrange_file_is_checked_with_the_file_beside_it(path, curve):
    good, size = written("gnark-lagrange", powers(curve, N)), 2 * curve.field_bytes
    path.write_bytes(written("gnark", powers(curve, N)))
    for content, cause in (
        (good, None),
        (good[: 4 + 64 * size], None),
        (written("gnark-lagrange", powers(curve, 10)), None),
        (swapped(good, 4 + 9 * size, size), "in file.lagrange, the Lagrange points"),
        (written("gnark-lagrange", powers(curve, N, tau=6)), "do not agree"),
        (written("gnark-lagrange", powers(curve, 130)), "more than the powers"),
        (good[:-100] + b"\1" * 100, "in file.lagrange, the pairing lines"),
        (good[:-1], "not a whole Lagrange file"),
        (b"", "not a whole Lagrange file"),
    ):
        path.with_suffix(".lagrange").write_bytes(content)
        mismatch = judged(path)[2]
        assert cause in mismatch if cause else mismatch is None


def test_lagrange_points_alone_must_be_those_of_some_string(path, curve):
    good, size = written("gnark-lagrange", powers(curve, N)), 2 * curve.field_bytes
    assert judged(path, swapped(good, 4 + size, size))[1] == (1, 1)
    assert judged(path, good[:9] + b"\xff" * 9 + good[18:])[1] == (1, 1)


@pytest.mark.parametrize(("kind", "curve"), CASES[:4] + CASES[-1:], ids=str)
def test_a_wrong_power_is_a_fault_and_a_cut_file_is_truncated(path, kind, curve):
    whole, size = written(kind, powers(curve, N)), 2 * curve.field_bytes
    first = {"ptau": 48 + curve.field_bytes}.get(kind, 4)
    assert judged(path, swapped(whole, first + 40 * size, size))[1] == (1, 40)
    with pytest.raises(InputError, match=r"truncated in .* found 2,000"):
        judged(path, whole[:2000])


def test_gnark_files_that_lack_a_part_are_named(path):
    whole, key = written("gnark", powers(BN254, N)), 4 + (N + 1) * 64
    for size, cause in (key, "proving key alone"), (key + 320, r"before 0\.13"):
        with pytest.raises(InputError, match=cause):
            judged(path, whole[:size])


def test_our_ptau_cut_in_its_lagrange_points_still_gives_its_string(path):
    path.write_bytes(written("ptau", powers(BN254, N))[:-100])
    with open_strings(path) as [file]:
        assert (file.n, "incomplete" in file.warnings[0]) == (N, True)


@pytest.mark.parametrize(
    ("kind", "n", "taken", "rows"),
    [
        ("ptau", 68, 68, 32),
        ("ptau", 69, 69, 64),
        ("gnark", 65, 65, 32),
        ("gnark", 66, 66, 64),
        ("halo2", 62, 31, 32),
        ("halo2", 63, 63, 64),
    ],
)
def test_the_largest_circuit_leaves_the_powers_that_its_prover_needs(kind, n, taken, rows):
    fit = plan(Format(kind), BN254, 100, 2, n=n).fit
    assert (fit.n, fit.largest_circuit) == (taken, rows)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("halo2", BLS12_381, 255, 1), "needs a string on bn254, and this one is on bls12-381"),
        (("ckzg", BN254, 4095, 64), "needs a string on bls12-381"),
        (("ckzg", BLS12_381, 4096, 1), "at least n = 4095 and k = 64, and the string has n = 4096"),
        (("ptau", BN254, 64, 1, 12), "at least n = 13 and k = 1, and the prefix has n = 12"),
        (("json", BN254, 64, 1, 65), "has n = 64, so it has no prefix of 65"),
        (("json", BN254, 64, 1, None, 0), "no prefix of 0"),
        (("ptau", BN254, 2**29, 1), "take a prefix"),
    ],
)
def test_what_cannot_be_written_is_refused_with_what_is_needed(arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(Format(arguments[0]), *arguments[1:])


@pytest.mark.parametrize("kind", ["ptau", "gnark", "halo2"])
def test_nothing_is_written_for_a_root_of_unity(path, kind):
    for string in String.initial(N, 1), powers(BN254, N, 1, BN254.group_order - 1):
        with pytest.raises(InputError, match="root of unity"):
            plan(Format(kind), BN254, N, 1).write(string, path, {}, lambda _: None)
    assert not list(path.parent.iterdir())


def test_a_seed_on_the_wrong_curve_is_refused_by_name(path):
    path.write_bytes(assemble(sections_of(powers(BLS12_381, 6, 3), 2)))
    assert read_prefix(path, BLS12_381, 5, 2) == (powers(BLS12_381, 5), ())
    with pytest.raises(InputError, match="on bls12-381, and the ceremony is on bn254"):
        read_prefix(path, BN254, 4, 2)
