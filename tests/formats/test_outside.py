"""Real files of other projects, which are read where they lie."""

import json

import pytest

from tests.formats.foreign import plain, point
from tests.harness import SHARED_DATA
from watchtower.curve import BLS12_381, BN254, default_backend
from watchtower.errors import InputError
from watchtower.formats.detect import open_strings
from watchtower.formats.keys import q1_text, read_key

pytestmark = pytest.mark.native

HALO2_LIB = 12823152127514425064804466095718558469400680768825704966376735311210996432058
SECOND_FILES = {
    "algoplonk-eth-pk.bin": "algoplonk-eth-vk.bin",
    "eigenda-mainnet-g1.point": "eigenda-mainnet-g2.point.powerOf2",
}


def outside(name):
    if not (path := SHARED_DATA / "outside" / name).exists():
        pytest.skip(f"{name} is not in ../shared/data/outside")
    return path


def origin(curve, q1):
    """The name of the ceremony that has this Q_1, if one has."""
    known = json.loads(outside("../known-setups.json").read_text())["ceremonies"]
    return next((each["name"] for each in known if each["q1"] == q1_text(curve, q1)), None)


@pytest.mark.parametrize(
    ("name", "kind", "curve", "n", "k", "answer"),
    [
        ("ark-srs-aztec20-1024.bin", "arkworks", BN254, 1024, 1, "Ignition, sealed"),
        ("ringproof-zcash-2-11-uncompressed.bin", "ring-proof", BLS12_381, 6144, 1, "Zcash"),
        ("plonkit-setup_1024.key", "bellman", BN254, 1023, 1, 42),
        ("avail-dusk-pp_1024.data", "dusk", BLS12_381, 1023, 1, "Filecoin"),
        ("bls_midnight_2p14", "midnight", BLS12_381, 16383, 1, "Midnight"),
        ("eigenda-mainnet-g1.point", "eigenda", BN254, 1023, 2, "challenge 0085"),
        ("algoplonk-eth-pk.bin", "gnark", BLS12_381, 32767, 1, "32,768"),
        ("ppot-response-8", "ppot-response", BN254, 510, 255, None),
        ("avail-g1_g2_1024.txt", "ckzg", BLS12_381, 1023, 512, "Filecoin"),
        ("ckzg-trusted_setup_old.txt", "ckzg", BLS12_381, 4095, 64, 1337),
        ("testing_trusted_setups.json", "ckzg-json", BLS12_381, 4095, 64, 1337),
        ("updatedContribution4096.json", "kzg-contribution", BLS12_381, 4095, 64, 0x111100),
        ("kzg-wasm-trusted_setup.json", "ckzg-json", BLS12_381, 4095, 64, "4,096"),
        ("consensus-specs-3583-wrong.json", "ckzg-json", BLS12_381, 4095, 64, None),
        ("anonklub-kzg_bn254_8.srs", "halo2", BN254, 255, 1, HALO2_LIB),
        ("ezkl-kzg.srs", "halo2", BN254, 63, 1, None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) > 11 else "",
)
def test_a_file_gives_its_right_answer(name, kind, curve, n, k, answer):
    second = outside(SECOND_FILES[name]) if name in SECOND_FILES else None
    with open_strings(outside(name), second) as [file]:
        backend = default_backend(curve)
        assert (file.format, file.curve, file.n, file.k) == (kind, curve, n, k)
        assert (file.check(backend).fault, file.mismatch(backend)) == (None, None)
        q1 = file.q1
    assert read_key(outside(name)) is None
    if isinstance(answer, int):
        assert q1 == point(curve, 2, 1, answer)
    else:
        assert answer in origin(curve, q1) if answer else origin(curve, q1) is None


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("barretenberg-bn254_g2.dat", "Ignition, sealed"),
        ("snarkjs-verification_key.json", "Hermez"),
        ("algoplonk-eth-vk.bin", "32,768"),
        ("eigenda-mainnet-g2.point.powerOf2", "challenge 0085"),
    ],
)
def test_a_file_with_no_powers_in_g1_gives_its_q1(name, answer):
    key = read_key(outside(name))
    assert answer in origin(key.curve, key.q1)


def test_barretenbergs_g2_file_goes_with_ignitions_powers(path):
    with open_strings(outside("ark-srs-aztec20-1024.bin")) as [file]:
        ignition = file.prefix(8, 1)
    points = [BN254.g1_generator, *(BN254.decompress(ignition.element(1, i + 1)) for i in range(8))]
    path.write_bytes(b"".join(plain(BN254, each) for each in points))
    with open_strings(path, outside("barretenberg-bn254_g2.dat")) as [file]:
        assert (file.format, file.whole()) == ("barretenberg", ignition)


def test_a_file_that_was_converted_as_text_is_named():
    odd = outside("eigenda-odd-g2.point.powerOf2")
    with pytest.raises(InputError, match="damaged as text"):
        read_key(odd)
    with (
        pytest.raises(InputError, match="powerOf2: it was damaged as text"),
        open_strings(outside("eigenda-mainnet-g1.point"), odd),
    ):
        pass


def test_a_cut_download_of_midnights_is_not_taken_for_gnarks(path):
    path.write_bytes(outside("bls_midnight_2p14").read_bytes()[: 2**20])
    cause = "truncated in Midnight's parameters: expected at least 3,146,116 bytes"
    with pytest.raises(InputError, match=cause), open_strings(path):
        pass
