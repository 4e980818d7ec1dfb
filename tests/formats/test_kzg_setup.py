"""Ethereum's KZG setup in its three forms, and ckzg on what we write."""

import json
import tracemalloc

import pytest

from tests.formats.samples import G1, G2, LAGRANGE, LINES, judged, prefixed, transcript, written
from tests.harness.kzg import prove_with_ckzg
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.errors import InputError
from watchtower.formats.detect import open_strings, read_prefix
from watchtower.protocol.contribution import raise_string
from watchtower.protocol.kzg import setup_path

pytestmark = pytest.mark.native


@pytest.fixture(scope="module")
def ethereum():
    return read_prefix(setup_path(), BLS12_381, 4095, 64)[0]


def as_text(*blocks, counts=(4096, 65)):
    return "\n".join([*map(str, counts), *(line for block in blocks for line in block)]).encode()


def test_ethereums_setup_is_good_and_we_write_the_same_bytes(ethereum):
    assert judged(setup_path()) == (ethereum, None, None)
    assert written("ckzg", ethereum) == setup_path().read_bytes()


def test_ckzg_proves_with_a_string_that_went_further(ethereum, path):
    string = raise_string(default_backend(BLS12_381), ethereum, 2**200 + 1)
    path.write_bytes(written("ckzg", string))
    prove_with_ckzg(path, string)


def test_the_json_form_has_the_same_points(ethereum, path):
    lists = {"g1_monomial": G1, "g1_lagrange": LAGRANGE, "g2_monomial": G2}
    content = written("ckzg-json", ethereum)
    assert json.loads(content) == {key: prefixed(points) for key, points in lists.items()}
    assert judged(path, content) == (ethereum, None, None)


def test_the_older_form_gives_its_powers_through_its_lagrange_points(ethereum, path):
    assert judged(path, as_text(LAGRANGE, G2)) == (ethereum, None, None)


def test_the_oldest_form_has_powers_in_place_of_lagrange_points(ethereum, path):
    path.write_bytes(as_text(G1, G2))
    warning = "it has powers where c-kzg expects Lagrange points"
    assert read_prefix(path, BLS12_381, 4095, 64) == (ethereum, (warning,))


def test_bit_reversed_lagrange_points_disagree(path):
    reversed_order = [LAGRANGE[int(f"{at:012b}"[::-1], 2)] for at in range(4096)]
    assert "do not agree" in judged(path, as_text(reversed_order, G2, G1))[2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_survives_an_editor(ethereum, path, encoding):
    text = "\r\n\r\n" + " \r\n\r\n".join(LINES).upper() + "\r\n\r\n"
    path.write_bytes(text.encode(encoding))
    assert read_prefix(path, BLS12_381, 4095, 64) == (ethereum, ())


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda point: f"{int(point[0], 16) ^ 2:x}{point[1:]}", "is not τ"),
        (lambda point: f"{int(point[0], 16) ^ 8:x}{point[1:]}", "not a valid"),
        (lambda point: "c0".ljust(len(point), "0"), "not a valid"),
        (lambda point: point[:-96] + "9f" + "f" * 94, "not a valid"),
        (lambda point: point[:-1] + f"{int(point[-1], 16) ^ 1:x}", "not a valid"),
    ],
    ids=["other root", "no flag", "identity", "unreduced", "other x"],
)
@pytest.mark.parametrize("group", [1, 2])
def test_a_wrong_compressed_point_is_a_fault(path, group, change, fault):
    lists = {"g1_monomial": G1[:4], "g2_monomial": G2[:4]}
    lists[f"g{group}_monomial"][2] = change(lists[f"g{group}_monomial"][2])
    path.write_text(json.dumps({key: prefixed(points) for key, points in lists.items()}))
    with open_strings(path) as [file]:
        found = file.check(default_backend(BLS12_381)).fault
    assert (found.group, found.index, fault in found.reason) == (group, 2, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            as_text(LAGRANGE, G2, G1[:-1]),
            "truncated in the last block of G1 points: expected 4,096",
        ),
        (as_text(LAGRANGE, G2[:9]), "truncated in the block of G2 points"),
        (as_text(LAGRANGE, G2, G1, G1[:1]), "more points than"),
        (as_text(LAGRANGE[1:], G2, G1), "element 4096 of the first block"),
        (as_text(LAGRANGE, G2, G1[::-1]), "does not begin with the generator"),
        (as_text(G1[2:3], G1[1:], G2), "G1 powers is damaged"),
        (as_text(counts=(10**30, 65)), "line 1 of a c-kzg setup"),
        (as_text(LAGRANGE[:3], G2, G1[:3], counts=(3, 65)), "same power of two"),
        (b'{"g1_lagrange": []}', 'needs "g2_monomial"'),
        (b'{"transcripts": []}', 'no "transcripts"'),
        (json.dumps(transcript(4, 9, g1=G1[:8])).encode(), 'transcript 2, "numG1Powers" is 9'),
        (json.dumps(transcript(*[2] * 17)).encode(), "more than 16 transcripts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_setup_is_named(path, content, cause):
    with pytest.raises(InputError, match=cause):
        judged(path, content)


def test_a_seed_is_the_first_string_of_a_transcript_that_is_long_enough(path):
    members = transcript(4, 8, 16, 32)
    members["transcripts"][2]["powersOfTau"]["G1Powers"][1] = f"0x{G1[2]}"
    path.write_text(json.dumps(members, sort_keys=True))
    first = [read_prefix(path, BLS12_381, n, 2)[0].element(1, 1) for n in (7, 8, 15, 16)]
    assert first[0] == first[3] != first[1] == first[2]
    with pytest.raises(InputError, match="has n = 31 and k = 2, and the ceremony needs"):
        read_prefix(path, BLS12_381, 32, 2)


def test_a_transcripts_record_is_not_held_in_memory(path):
    path.write_text(json.dumps(transcript(4, 8, 16, 32, witnesses=20_000)))
    tracemalloc.start()
    with open_strings(path) as strings:
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [each.n for each in strings] == [3, 7, 15, 31]
    assert peak < path.stat().st_size / 8


def small(*names, join=prefixed, **others):
    """Four powers in each group, under these names."""
    return json.dumps(others | dict(zip(names, (join(G1[:4]), join(G2[:4])), strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        small("setup_G1", "setup_G2"),
        small("setup_G1", "setup_G2", roots_of_unity=[1, *range(2**254, 2**254 + 3000)]),
        small("g1", "g2", join="".join),
        small("g1", "g2", join="".join, n1=4, n2="4"),
        small("g1_monomial", "g2_monomial", join=lambda points: "0x" + "".join(points)),
        f'{{"powersOfTau": {small("G1Powers", "G2Powers")}, "potPubkey": ""}}',
        f'{{"contributions": [{{"powersOfTau": {small("G1Powers", "G2Powers")}}}]}}',
    ],
    ids=["spec", "long numbers", "kzg-wasm", "counts", "runs", "contribution", "batch"],
)
def test_other_libraries_json_has_the_same_string(path, text):
    expected = read_prefix(setup_path(), BLS12_381, 3, 3)[0]
    assert judged(path, text.encode()) == (expected, None, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```json\n" + small("setup_G1", "setup_G2"), "Markdown fence"),
        (small("g1", "g2", join="".join, n1=5), '"n1" is 5, and there are 4'),
        (small("g1", "g2", join=lambda points: "".join(points)[:-2]), 'element 4 of "g1"'),
        (small("setup_G1", "setup_G2", g2_monomial=[]), '"g2_monomial" twice'),
    ],
    ids=["fence", "count", "cut", "twice"],
)
def test_other_libraries_broken_json_is_named(path, text, cause):
    with pytest.raises(InputError, match=cause):
        judged(path, text.encode())
