import gzip
import json
import struct
import tracemalloc

import pytest

from tests.harness import BACKEND
from tests.harness.faults import damage, well_formed
from tests.harness.ptau import assemble, sections_of
from watchtower.curve.bn254 import BN254, FIELD_MODULUS
from watchtower.errors import InputError
from watchtower.formats import detect, source
from watchtower.formats.detect import open_strings
from watchtower.formats.export import export_pieces
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import String

STRING = well_formed(6, 3, 5)
SECTIONS = sections_of(STRING, 2)
WHOLE = assemble(SECTIONS)
EXPORTED = well_formed(4, 2, 5)
EXPORT = b"".join(export_pieces(EXPORTED, {"commitment": f"0x{commit(BACKEND, EXPORTED).hex()}"}))


@pytest.fixture
def judge(tmp_path):
    def write_and_judge(content):
        (tmp_path / "powers_28.ptau").write_bytes(content)
        with open_strings(tmp_path / "powers_28.ptau") as [file]:
            verdict = file.check(BACKEND)
            fault = verdict.fault and (verdict.fault.group, verdict.fault.index)
            return (file.n, file.k, fault, verdict.degenerate), file.warnings

    return write_and_judge


def export_with(**members):
    return json.dumps(json.loads(EXPORT) | members).encode()


def with_word(section, at, change):
    data = SECTIONS[section]
    word = change(int.from_bytes(data[32 * at : 32 * at + 32], "little")).to_bytes(32, "little")
    return assemble(SECTIONS | {section: data[: 32 * at] + word + data[32 * at + 32 :]})


@pytest.mark.native
@pytest.mark.parametrize(("power", "n", "k"), [(8, 510, 255), (11, 4094, 2047)])
def test_the_perpetual_powers_of_tau_are_well_formed(ptau, judge, power, n, k):
    assert judge(ptau(power).read_bytes()) == ((n, k, None, False), ())


def test_sections_come_in_any_order_and_the_name_says_nothing(judge):
    assert judge(assemble(dict(reversed(SECTIONS.items())))) == ((6, 3, None, False), ())


@pytest.mark.parametrize(
    "rest",
    [
        b"",
        b"\x0c\0\0",
        struct.pack("<IQ", 12, 0) + b"\xa7" * 999,
        struct.pack("<IQ", 12, 5000) + b"\xa7" * 999,
        struct.pack("<IQ", 2, 3) + b"\xa7" * 999,
        bytes(999),
    ],
    ids=["nothing", "half a header", "no length yet", "cut off", "garbage", "zeros"],
)
def test_an_interrupted_phase_two_gets_a_verdict_and_a_warning(judge, rest):
    verdict, [warning] = judge(assemble(SECTIONS, count=11) + rest)
    assert verdict == (6, 3, None, False)
    assert "incomplete" in warning


def test_a_file_without_alpha_and_beta_must_still_hold_what_its_header_promises(judge):
    bare = {1: SECTIONS[1], 2: SECTIONS[2], 3: SECTIONS[3], 12: bytes(64)}
    verdict, [warning] = judge(assemble(bare))
    assert (verdict, "section 12 does not fit" in warning) == ((6, 3, None, False), True)
    with pytest.raises(InputError, match="has 384 bytes, and the header's power needs 640"):
        judge(assemble(bare | {2: SECTIONS[2][:-64]}))


def test_a_fresh_file_is_degenerate(judge):
    assert judge(assemble(sections_of(String.initial(6, 3), 2)))[0] == (6, 3, None, True)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (assemble(sections_of(damage(1, 6)(STRING), 2)), (1, 6)),
        (assemble(sections_of(damage(2, 3)(STRING), 2)), (2, 3)),
        (with_word(2, 7, lambda y: (y + 2**257) % FIELD_MODULUS), (1, 3)),
        (with_word(2, 6, lambda x: x + FIELD_MODULUS), (1, 3)),
        (with_word(3, 8, lambda x: x + FIELD_MODULUS), (2, 2)),
        (with_word(3, 4, lambda x: x ^ 1), (1, 1)),
    ],
    ids=["last G1", "last G2", "y of the same parity", "unreduced G1", "unreduced G2", "Q_1"],
)
def test_a_wrong_point_is_found(judge, content, fault):
    assert judge(content)[0][2] == fault


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty file"),
        (b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', "XML error page"),
        (b"\n<!DOCTYPE html><html>", "HTML page"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "Git LFS pointer"),
        (gzip.compress(WHOLE), "gzip"),
        (b"zkey" + WHOLE[4:], "proving key"),
        (bytes(range(256)), "neither"),
        (b"{" * 64 + BN254.g1_generator, "Perpetual Powers of Tau challenge"),
        (b"{" * 64 + BN254.g1_generator[:32] * 2, "Perpetual Powers of Tau response"),
        (b"\x08\0\0\0\1" + bytes(31) + WHOLE, "halo2 file with compressed points"),
        (BN254.g2_generator + WHOLE, "memory dump of gnark's"),
        (b'{"format": "lite-pot-receipt"}', '"format" is "lite-pot-receipt"'),
        (export_with(curve="bls12-377"), "another curve, 'bls12-377'"),
        (export_with(curve="bls12-381"), 'for bls12-381, and "g1" is on another curve'),
        (b"ptau\1", "truncated in its header"),
        (WHOLE[:200], "truncated in section 2: expected at least 528 bytes, found 200"),
        (WHOLE[:1000], "truncated in section 3: expected at least 1,052 bytes, found 1,000"),
        (b"ptau\2" + WHOLE[5:], "version 2"),
        (assemble(SECTIONS | {1: struct.pack("<I48sII", 48, b"\1" * 48, 2, 2)}), "another curve"),
        (assemble(sections_of(STRING, 3)), "the header's power needs"),
        (assemble(sections_of(STRING, 2**31)), "gives the power"),
        (assemble({1: SECTIONS[1], 2: SECTIONS[2]}), "no section 3"),
        (assemble(SECTIONS, 8) + assemble({2: SECTIONS[2]})[12:], "section 2 twice"),
        (with_word(2, 0, lambda x: x ^ 1), "does not begin with the generator"),
        (EXPORT[:-200], "truncated"),
        (EXPORT + b"{}", "not valid JSON"),
        (b'{"name": "a package"}', "not an exported string"),
        (export_with(version=2, g1="anything"), "version 2"),
        (export_with(version="1"), "version '1'"),
        (EXPORT.replace(b"bn254", b"\xe9"), "save it as UTF-8"),
        (export_with(n=5), 'n = 5, and "g1" has 4'),
        (export_with(g2=[]), 'no "g2" elements'),
        (export_with(g1=["0x00"]), 'element 1 of "g1"'),
        (export_with(g1=[[]]), 'element 1 of "g1"'),
        (EXPORT[:-2] + b', "g1": []}', '"g1" twice'),
        (b'{"a": ' + b"[" * 10**6, "nested"),
        (b'{"a": "' + b"x" * 2**21, "value longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_string_is_named(judge, content, cause):
    with pytest.raises(InputError, match=r"powers_28\.ptau: ") as refusal:
        judge(content)
    assert cause in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_an_export_survives_reformatting(judge, encoding):
    text = json.dumps(json.loads(EXPORT) | {"note": {"g1": [1]}}, sort_keys=True, indent=4)
    assert judge(text.replace("\n", "\r\n").encode(encoding)) == ((4, 2, None, False), ())


def test_an_edited_export_gets_its_verdict_and_a_warning(judge):
    g1 = json.loads(EXPORT)["g1"]
    verdict, [warning] = judge(export_with(g1=[g1[0], g1[1], g1[1], g1[3]]))
    assert verdict == (4, 2, (1, 3), False)
    assert "commitment" in warning


@pytest.mark.native
def test_a_long_file_is_read_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_ELEMENTS", 2**10)
    monkeypatch.setattr(detect, "_SPOOL_IN_MEMORY_BYTES", 2**16)
    n = 2**17 + 1
    with (tmp_path / "long").open("wb") as file:
        file.writelines(export_pieces(damage(1, n)(String.initial(n, 1)), {}))
    tracemalloc.start()
    with open_strings(tmp_path / "long") as [file]:
        fault = file.check(BACKEND).fault
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fault.index == n
    assert peak < 32 * n / 2
