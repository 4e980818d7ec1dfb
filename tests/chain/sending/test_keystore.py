import hashlib
import json
import unicodedata

import pytest
from Crypto.Cipher import AES
from Crypto.Util.Padding import pad
from eth_account import Account
from eth_utils import keccak

from watchtower.chain.sending.keystore import decrypt
from watchtower.errors import InputError

KEY = bytes(2) + bytes(range(1, 31))
ADDRESS = Account.from_key(KEY).address
IV = bytes(range(16))


def written(secret=KEY, cipher="aes-128-ctr", password="pw", salt=b"salt", crypto=None, **fields):
    derived = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 2)
    aes = (
        AES.new(derived[:16], AES.MODE_CBC, IV)
        if cipher == "aes-128-cbc"
        else AES.new(derived[:16], AES.MODE_CTR, nonce=b"", initial_value=IV)
    )
    ciphertext = aes.encrypt(secret)
    parts = {
        "cipher": cipher,
        "cipherparams": {"iv": IV.hex()},
        "ciphertext": ciphertext.hex(),
        "kdf": "pbkdf2",
        "kdfparams": {"c": 2, "dklen": 32, "prf": "hmac-sha256", "salt": salt.hex()},
        "mac": keccak(derived[16:] + ciphertext).hex(),
    }
    whole = {"version": 3, "address": ADDRESS[2:].lower(), "crypto": parts | (crypto or {})}
    return json.dumps({k: v for k, v in (whole | fields).items() if v is not None})


def with_scrypt(**parameters):
    return written(crypto={"kdf": "scrypt", "kdfparams": {"n": 2, "r": 8, "p": 1} | parameters})


FORMS = {
    "the usual": written(),
    "eth-account's, with scrypt": json.dumps(Account.encrypt(KEY, "pw", "scrypt", iterations=4)),
    "cbc": written(cipher="aes-128-cbc"),
    "cbc with no address": written(cipher="aes-128-cbc", address=None),
    "cbc with padding": written(pad(KEY, 16), "aes-128-cbc"),
    "a key without its leading zeros": written(KEY[2:]),
    "a key with a sign byte": written(b"\0" + KEY),
    "an IV without its leading zero": written(crypto={"cipherparams": {"iv": IV[1:].hex()}}),
    "an empty salt": written(salt=b""),
    "Crypto": written().replace('"crypto"', '"Crypto"'),
    "a checksummed address": written(address=ADDRESS),
    "the version as text": written(version="3"),
    "more members": written(id="x", meta={}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_opens_as_its_own_account(form):
    assert decrypt(FORMS[form], "pw", "k.json") == KEY


def test_a_file_that_web3swift_wrote():
    """From the tests of web3swift."""
    crypto = {
        "ciphertext": "d34e78640359a599970a58b3b4b7c987945e56c69411028ea62394e8d1ea7e4b",
        "cipherparams": {"iv": "6e4a429a30807ab9202a9aefad152398"},
        "kdf": "scrypt",
        "kdfparams": {"r": 6, "p": 1, "n": 4096, "dklen": 32, "salt": "00" * 32},
        "mac": "79888d6ce3a2a24d6b70d07ca9067b57e4a57bd9416a3abb336900cacf82e29a",
        "cipher": "aes-128-cbc",
    }
    key = decrypt(json.dumps({"version": 3, "crypto": crypto}), "hello world", "k.json")
    assert Account.from_key(key).address.lower() == "0x0b0f7a95485060973726d03e7c326a6542bcb55b"


@pytest.mark.parametrize("form", ["NFD", "NFKC"])
def test_a_password_is_tried_as_typed_and_normalised(form):
    typed = unicodedata.normalize("NFD", "café")
    assert decrypt(written(password=unicodedata.normalize(form, typed)), typed, "k.json") == KEY


REFUSALS = {
    "password does not open": written(password="other"),
    "not the address that it states": written(crypto={"cipher": "aes-128-cbc"}),
    "it is damaged": written(crypto={"cipherparams": {"iv": "ff" * 16}}),
    "cipher aes-256-gcm": written(cipher="aes-256-gcm"),
    "with argon2": written(crypto={"kdf": "argon2"}),
    "seed phrase": written(b"abandon " * 11 + b"about"),
    "other than one private key": written(bytes(32)),
    "not whole blocks": written(KEY[1:], crypto={"cipher": "aes-128-cbc"}),
    "more than 1 GiB": with_scrypt(n=2**30),
    "above 2": with_scrypt(p=2**30),
    "above 1,024": with_scrypt(r=1, p=2**23),
    "power of two": with_scrypt(n=3),
    "c: input should be less": written(crypto={"kdfparams": {"c": 2**40, "prf": "hmac-sha256"}}),
    "version: input should be": written(version=4),
    "crypto.mac: it is not hexadecimal": written(crypto={"mac": 7}),
    "not JSON": KEY.hex(),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_the_rest_are_refused_with_the_cause(cause):
    with pytest.raises(InputError, match=cause) as refusal:
        decrypt(REFUSALS[cause], "pw", "k.json")
    assert "k.json" in str(refusal.value)
    assert KEY.hex() not in str(refusal.value)
