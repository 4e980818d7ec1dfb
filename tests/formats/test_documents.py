import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from watchtower.curve import CURVES
from watchtower.errors import InputError
from watchtower.formats.document import Document, HexG1, HexG1Element, HexG2, Message, Natural
from watchtower.support.codec import Malformed, parse_json
from watchtower.support.files import read_text

BN254, BLS12_381 = CURVES.values()
HOSTILE_JSON = {
    "70,000 digits": b'{"seconds":' + b"7" * 70_000,
    "4,301 digits": b'{"seconds":' + b"7" * 4301 + b"}",
    "not a number": b'{"seconds":NaN}',
    "deep": b'{"x":' + b"[" * 10**4 + b"]" * 10**4 + b"}",
    "a flood": b'{"keys":[' + b"0," * 2**21 + b"0]}",
    "half a character": '{"x":"\ud800"}',
}


class Key(Message):
    pk: HexG1Element
    vk: HexG1
    pop: HexG2


class Keys(Document):
    FORMAT = "keys"
    WHAT = "the keys"

    keys: tuple[Key, ...] = ()
    seconds: float = 0
    number: Natural = 0


def key_on(curve):
    generator = curve.g1_generator
    return Key(pk=curve.compress(generator), vk=generator, pop=curve.g2_generator)


@pytest.mark.parametrize(("curve", "other"), [(BN254, BLS12_381), (BLS12_381, BN254)], ids=repr)
def test_a_message_serves_either_curve_and_is_refused_on_the_other(curve, other):
    keys = Keys.parse(Keys(keys=[key_on(curve)]).model_dump_json())
    assert keys.require_curve(curve).keys == (key_on(curve),)
    with pytest.raises(Malformed, match=f"keys.0.pk: it is on {curve.name}, and {other.name} is"):
        keys.require_curve(other)


def test_a_point_of_no_curve_is_refused():
    with pytest.raises(Malformed, match="pop: expected 128 or 256 bytes, not 1"):
        Key.parse(json.dumps(key_on(BN254).model_dump(mode="json") | {"pop": "0x00"}))


@pytest.mark.parametrize("text", HOSTILE_JSON.values(), ids=HOSTILE_JSON)
def test_hostile_json_is_refused(text):
    with pytest.raises(ValueError, match=r"at line 1|values"):
        parse_json(text)
    with pytest.raises(Malformed):
        Keys.parse(text)


def test_an_endless_exponent_is_no_number_of_seconds():
    with pytest.raises(Malformed, match="seconds: input should be a finite number"):
        Keys.parse(b'{"seconds":1e99999999999999999999}')


def test_a_name_that_no_file_can_have_is_refused(tmp_path):
    with pytest.raises(InputError, match="no file can have this name"):
        read_text(tmp_path / "a\0b", "the key file")


@given(at=st.integers(0, 800), cut=st.integers(0, 40), inserted=st.binary(max_size=8))
def test_a_mangled_document_is_read_or_refused_in_one_line(tmp_path_factory, at, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "mangled.json"
    members = Keys(keys=[key_on(BN254)]).model_dump(mode="json")
    whole = json.dumps({"format": "keys", "version": 1} | members).encode()
    path.write_bytes(whole[:at] + inserted + whole[at + cut :])
    try:
        keys = Keys.read(path)
    except InputError as error:
        keys = str(error)
    assert keys.isprintable() if isinstance(keys, str) else keys.require_curve(BN254)
