"""Every row of the table of formats: whole, damaged, cut off, padded and at full size."""

import random
import tracemalloc
from dataclasses import replace

import pytest

from tests.formats import foreign
from tests.formats.foreign import CASES, TAU, Speller, compressed, plain, u64
from tests.formats.samples import powers, written
from watchtower.curve import BLS12_381, BN254, default_backend
from watchtower.errors import InputError
from watchtower.formats import source
from watchtower.formats.detect import open_strings, read_prefix

pytestmark = pytest.mark.native

TITLES = {
    "arkworks": "arkworks",
    "ring-proof": "ring proof",
    "midnight": "Midnight",
    "ppot-challenge": "Tau challenge",
    "ppot-response": "Tau response",
    "eigenda": "EigenDA",
    "barretenberg": "Barretenberg",
}


def cases(chosen=CASES):
    ids = [f"{lay_out.__name__}-{s.curve.name}-{len(s.one(1, 0))}" for _, lay_out, s in chosen]
    return pytest.mark.parametrize(("name", "lay_out", "s"), chosen, ids=ids)


@pytest.fixture
def saved(tmp_path):
    def save(first, second=None):
        (tmp_path / "first").write_bytes(first)
        (tmp_path / "second").write_bytes(second or b"")
        return tmp_path / "first", None if second is None else tmp_path / "second"

    return save


@pytest.fixture
def judge(saved):
    """The file, its first fault or else what disagrees with it, and its string."""

    def save_and_judge(*contents):
        with open_strings(*saved(*contents)) as [file]:
            backend = default_backend(file.curve)
            verdict = file.check(backend)
            fault = verdict.fault and (verdict.fault.group, verdict.fault.index)
            found = "degenerate" if verdict.degenerate else fault or file.mismatch(backend)
            return file, found, file.whole()

    return save_and_judge


@pytest.fixture
def refusal(judge):
    def cause(*contents):
        with pytest.raises(InputError) as error:
            judge(*contents)
        return str(error.value).rpartition("/")[2]

    return cause


def exchanged(contents, old, new):
    assert any(each and old in each for each in contents)
    return [each and new.join(each.rsplit(old, 1)) for each in contents]


def flipped(point):
    return point[:20] + bytes([point[20] ^ 1]) + point[21:]


@cases()
@pytest.mark.parametrize("size", [2, 16])
def test_a_whole_file_gives_its_string(judge, monkeypatch, name, lay_out, s, size):
    monkeypatch.setattr(source, "BLOCK_ELEMENTS", 6)
    file, found, string = judge(*lay_out(s, size))
    n = 2 * size - 2 if name.startswith("ppot") else size - 1
    every_power = lay_out in (foreign.challenge, foreign.response, foreign.eigenda)
    k = size - 1 if every_power else 1 + (lay_out is foreign.eigenda_doublings)
    assert (file.format, found, file.warnings) == (name, None, ())
    assert string == powers(s.curve, n, k, TAU)


@cases([each for each in CASES if each[0] != "midnight"])
def test_a_file_of_generators_is_degenerate_and_keeps_its_name(judge, name, lay_out, s):
    file, found, _ = judge(*lay_out(replace(s, tau=1), 8))
    assert (file.format, found) == (name, "degenerate")


@cases()
def test_a_wrong_point_is_a_fault_in_its_place(judge, name, lay_out, s):
    whole = lay_out(s, 8)
    for wrong in flipped(s.one(1, 5)), s.one(1, 6), bytes(len(s.one(1, 5))):
        file, found, _ = judge(*exchanged(whole, s.one(1, 5), wrong))
        assert (file.format, found) == (name, (1, 5))
    if name != "barretenberg":
        file, found, _ = judge(*exchanged(whole, s.one(2, 1), flipped(s.one(2, 1))))
        assert (file.format, found) == (name, (1, 1))
    if any(each and s.one(2, 2) in each for each in whole):
        assert judge(*exchanged(whole, s.one(2, 2), s.one(2, 3)))[1] == (2, 2)


@cases([each for each in CASES if each[1](each[2], 2)[1] is None])
@pytest.mark.parametrize("group", [1, 2])
def test_a_damaged_generator_is_named(refusal, name, lay_out, s, group):
    damaged = exchanged(lay_out(s, 8), s.one(group, 0), flipped(s.one(group, 0)))
    assert f"G{group} p" in (cause := refusal(*damaged))
    assert "does not begin with the generator" in cause


@cases()
def test_a_cut_download_is_truncated_and_keeps_its_name(refusal, name, lay_out, s):
    first, second = lay_out(s, 16)
    for length in [*range(301, len(first), 202), len(first) - 1]:
        cause = refusal(first[:length], second)
        assert "truncated" in cause
        assert TITLES.get(name, name) in cause
        assert name == "gnark" or "gnark" not in cause


@cases([each for each in CASES if each[0] != "gnark"])
def test_padding_is_named(judge, refusal, name, lay_out, s):
    first, second = lay_out(s, 8)
    if name in ("dusk", "eigenda", "barretenberg"):
        assert "unless bytes were added" in refusal(first + b"\r\n", second)
    else:
        file, found, _ = judge(first + bytes(1000), second)
        assert (file.format, found) == (name, None)
        assert file.warnings[0].startswith("1,000 bytes follow")


@cases()
def test_a_conversion_to_text_is_named(refusal, name, lay_out, s):
    first, second = lay_out(s, 8)
    assert "damaged as text" in refusal(first.decode(errors="replace").encode(), second)


@pytest.mark.parametrize("size", [2, 16, 32])
def test_midnights_file_with_windows_line_ends_is_not_taken_for_gnarks(refusal, size):
    whole, _ = foreign.midnight(Speller(BLS12_381, plain), size)
    assert "gnark" not in refusal(whole[:200] + b"\r" + whole[200:])


@pytest.mark.parametrize(
    ("name", "s", "header", "g1_points", "between", "tail_bytes", "n"),
    [
        ("midnight", Speller(BLS12_381, plain), b"\x18\0\0\0", 2**25, b"", 0, 2**24 - 1),
        ("gnark", Speller(BLS12_381, plain), b"\1\0\0\0", 2**24, b"", 48_480, 2**24 - 1),
        ("bellman", Speller(BN254, plain), u64(2**26, "big"), 2**26, u64(2, "big"), 0, 2**26 - 1),
        (
            "ppot-response",
            Speller(BN254, foreign.sign_compressed),
            *(bytes(64), 2**29 - 1, b"", (2**28 - 2) * 64 + 2**29 * 32 + 64 + 768, 2**29 - 2),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_full_size_file_gives_a_prefix_in_little_memory(
    path, name, s, header, g1_points, between, tail_bytes, n
):
    with path.open("wb") as sparse:
        sparse.write(header + s.run(1, 9))
        sparse.seek(len(header) + g1_points * len(s.one(1, 0)))
        sparse.write(between + s.run(2, 2))
        sparse.truncate(sparse.tell() + tail_bytes)
    tracemalloc.start()
    with open_strings(path) as [file]:
        found = file.format, file.n, file.warnings, file.prefix(8, 1)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert found == (name, n, (), powers(s.curve, 8, 1, TAU))
    assert peak_bytes < 2**22


def test_stray_bytes_of_any_usual_size_are_no_format(refusal):
    draw = random.Random(1).randbytes
    for length in 32, 64, 96, 128, 160, 192, 240, 1792, 50_016:
        assert "neither" in refusal(b"\x80" + draw(length - 1))
        assert "neither" in refusal(bytes(length))


def test_a_count_that_cannot_be_is_named(refusal):
    whole = written("halo2", powers(BN254, 3))
    assert "halo2's parameters, but has K = 29, which is not 1 to 28" in refusal(
        b"\x1d" + whole[1:]
    )


def test_bellmans_lagrange_file_gives_its_powers(judge, curve):
    s = Speller(curve, plain)
    file, found, string = judge(u64(64, "big") + s.lagrange(64) + u64(2, "big") + s.run(2, 2))
    assert (file.format, found, string) == ("bellman-lagrange", None, powers(curve, 63, 1, TAU))


def test_dusks_raw_form_is_named(refusal):
    s = Speller(BLS12_381, compressed)
    raw = written("ptau", powers(BLS12_381, 13))[96:192] + b"\0"
    assert "raw form" in refusal(s.one(1, 0) + s.run(2, 2) + u64(2) + raw * 2)


def test_gnarks_key_may_be_compressed_when_its_powers_are_not(judge, curve):
    whole, key = written("gnark", powers(curve, 8, 1, TAU)), 4 + 18 * curve.field_bytes
    lines = whole[key + 10 * curve.field_bytes :]
    _, short_key = foreign.gnark_apart(Speller(curve, compressed), 9)
    file, found, _ = judge(whole[:key] + short_key + lines)
    assert (file.format, found) == ("gnark", None)
    assert judge(whole[:key], short_key + lines)[1] is None
    assert "not those of G2" in judge(whole[:key], short_key + bytes(len(lines)))[1]
    assert "key's points" in judge(whole[:key], short_key[:-1] + b"\2")[1]


def test_doublings_are_checked_as_far_as_the_powers_reach(judge):
    s = Speller(BN254, compressed)
    whole = foreign.eigenda_doublings(s, 9)
    assert "Q_32 and later" in judge(*whole)[0].unjudged
    assert judge(*foreign.eigenda_doublings(s, 65))[0].unjudged is None
    for power in 4, 16:
        found = judge(*exchanged(whole, s.one(2, power), s.one(2, 3)))[1]
        assert found == f"Q_{power} does not agree with the powers"
    found = judge(*exchanged(whole, s.one(2, 128), flipped(s.one(2, 128))))[1]
    assert found == "Q_128 is not a valid point of G2"


def test_what_is_wrong_with_a_second_file_is_named(saved, judge):
    s = Speller(BN254, compressed)
    g1, g2 = foreign.eigenda(s, 4)
    both, _ = foreign.bellman(Speller(BN254, plain), 4)
    for contents, cause in (
        ((g1,), "first: it is EigenDA's G1 file alone, with no Q_1: name the G2 file with --g2"),
        ((g2,), "first: it is EigenDA's G2 file, with no powers in G1"),
        ((g2, g1), "the files are swapped"),
        ((g2, g2), "the other has none either"),
        ((g1, g1), "second is EigenDA's G1 file, with no Q_1"),
        ((both, g2), "first holds both groups.*leave out --g2"),
        ((g1, both), "second holds both groups"),
        ((g1, foreign.gnark_apart(Speller(BLS12_381, plain), 2)[1]), "bn254.*second is on bls"),
        ((g1, g2[:-1]), "second: it is truncated"),
        ((g1, b""), "second: it is an empty file"),
        ((g1, s.one(2, 9) * 50), "second: it is neither"),
    ):
        with pytest.raises(InputError, match=cause):
            read_prefix(saved(*contents)[0], BN254, 2, 1, saved(*contents)[1])
    assert judge(g1, foreign.eigenda(replace(s, tau=3), 4)[1])[1] == (1, 1)
    assert judge(g1, s.one(2, 1).hex().encode())[1:] == (None, powers(BN254, 3, 1, TAU))
