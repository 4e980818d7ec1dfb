"""Opening a version 3 keystore, in the forms that wallets have really written.

eth-account takes every cipher for aes-128-ctr and never looks at `address`, so it opens some
keystores as another account.
"""

import hashlib
import hmac
import re
import unicodedata
from typing import Annotated, Any, Final, Literal

from Crypto.Cipher import AES
from Crypto.Protocol.KDF import scrypt
from eth_account import Account
from eth_utils.crypto import keccak
from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from watchtower.errors import InputError
from watchtower.support.codec import first_problem, parse_json
from watchtower.support.redact import foreign

SECP256K1_ORDER: Final = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141

_MOST_SCRYPT_MEMORY: Final = 2**23
"""Of n·r, which is 1 GiB. geth's default is a quarter of it."""
_MOST_SCRYPT_WORK: Final = 2**24
_MOST_SCRYPT_BLOCKS: Final = 2**10
_MOST_ITERATIONS: Final = 10**7
_KEY_LENGTHS: Final = range(28, 34)
"""Early geth dropped a key's leading zeros, and Java wallets added one."""


class _WrongPassword(InputError):
    """No form of the password gives the keystore's MAC."""


def _from_hex(text: object) -> bytes:
    if not (isinstance(text, str) and re.fullmatch(r"(0x)?([0-9a-fA-F]{2})*", text)):
        raise ValueError("it is not hexadecimal")
    return bytes.fromhex(text.removeprefix("0x"))


_Hex = Annotated[bytes, BeforeValidator(_from_hex)]
_Positive = Annotated[int, Field(gt=0)]


class _Part(BaseModel):
    """An object in a keystore's JSON."""

    @model_validator(mode="before")
    @classmethod
    def _in_lower_case(cls, fields: Any) -> Any:
        """Mist and ethers write `Crypto`."""
        return {k.lower(): v for k, v in fields.items()} if isinstance(fields, dict) else fields


class _Scrypt(_Part):
    """The parameters of the scrypt key derivation."""

    salt: _Hex = b""
    n: _Positive
    r: _Positive
    p: _Positive

    def derive(self, password: bytes) -> bytes:
        if self.n * self.r > _MOST_SCRYPT_MEMORY or self.n * self.r * self.p > _MOST_SCRYPT_WORK:
            raise InputError("asks scrypt for more than 1 GiB, or for n·r·p above 2^24")
        if self.r * self.p > _MOST_SCRYPT_BLOCKS:
            raise InputError("asks scrypt for r·p above 1,024")
        if self.n < 2 or self.n.bit_count() != 1:
            raise InputError("has an scrypt n that is not a power of two")
        # OpenSSL refuses n = 2^18 with r = 1, which wallets took from the format's own example.
        return scrypt(password, self.salt, 32, self.n, self.r, self.p)  # type: ignore[arg-type,return-value]


class _Pbkdf2(_Part):
    """The parameters of the PBKDF2 key derivation."""

    salt: _Hex = b""
    c: Annotated[_Positive, Field(le=_MOST_ITERATIONS)]
    prf: Literal["hmac-sha256", "hmac-sha512"]

    def derive(self, password: bytes) -> bytes:
        return hashlib.pbkdf2_hmac(self.prf.removeprefix("hmac-"), password, self.salt, self.c, 32)


class _CipherParams(_Part):
    """The cipher's initial value."""

    iv: Annotated[_Hex, Field(max_length=AES.block_size)]


class _Crypto(_Part):
    """The encrypted key, with what is needed to decrypt and to authenticate it."""

    cipher: str
    cipherparams: _CipherParams
    ciphertext: _Hex
    kdf: str
    kdfparams: dict[str, Any]
    mac: _Hex


class _Keystore(_Part):
    """A version 3 keystore file."""

    version: Literal[3, "3"]
    crypto: _Crypto
    address: str | None = None


def decrypt(text: str, password: str, name: str) -> bytes:
    """The private key. `name` is what errors call the file."""
    try:
        keystore = _Keystore.model_validate(parse_json(text))
        key = _private_key(_plaintext(keystore.crypto, password))
        _require_address(keystore.address, key)
    except _WrongPassword:
        raise InputError(f"the password does not open the keystore {name}") from None
    except InputError as error:
        raise InputError(f"the keystore {name} {error}") from None
    except ValueError as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else "it is not JSON"
        raise InputError(f"{name} is not a version 3 keystore: {cause}") from None
    return key


def _plaintext(crypto: _Crypto, password: str) -> bytes:
    cipher, ciphertext = crypto.cipher.lower(), crypto.ciphertext
    if cipher not in ("aes-128-ctr", "aes-128-cbc"):
        raise InputError(f"uses the cipher {foreign(cipher)}, not aes-128-ctr or aes-128-cbc")
    key = _cipher_key(crypto, password)
    # Python wallets wrote it as a number, without its leading zeros.
    iv = crypto.cipherparams.iv.rjust(AES.block_size, b"\0")
    if cipher == "aes-128-ctr":
        return AES.new(key, AES.MODE_CTR, nonce=b"", initial_value=iv).decrypt(ciphertext)
    if not ciphertext or len(ciphertext) % AES.block_size:
        raise InputError("is damaged: its ciphertext is not whole blocks of aes-128-cbc")
    plaintext = AES.new(key, AES.MODE_CBC, iv).decrypt(ciphertext)
    # ethereumjs pads the key with a third block, and web3swift does not.
    return plaintext if len(plaintext) == 32 else plaintext[: -plaintext[-1]]


def _cipher_key(crypto: _Crypto, password: str) -> bytes:
    kinds: dict[str, type[_Scrypt | _Pbkdf2]] = {"scrypt": _Scrypt, "pbkdf2": _Pbkdf2}
    if (kind := kinds.get(crypto.kdf.lower())) is None:
        raise InputError(f"derives its key with {foreign(crypto.kdf)}, not scrypt or pbkdf2")
    kdf = kind.model_validate(crypto.kdfparams)
    # ethers normalises the password, and geth does not.
    for form in dict.fromkeys([password, unicodedata.normalize("NFKC", password)]):
        derived = kdf.derive(form.encode(errors="surrogateescape"))
        if hmac.compare_digest(keccak(derived[16:] + crypto.ciphertext), crypto.mac):
            return derived[:16]
    raise _WrongPassword


def _private_key(plaintext: bytes) -> bytes:
    if len(plaintext) not in _KEY_LENGTHS or not 0 < int.from_bytes(plaintext) < SECP256K1_ORDER:
        raise InputError(
            "holds something other than one private key, such as a seed phrase: "
            "export a single account from the wallet"
        )
    return int.from_bytes(plaintext).to_bytes(32)


def _require_address(stated: str | None, key: bytes) -> None:
    """The MAC covers neither the cipher nor the IV, so only this shows that they are right."""
    address = Account.from_key(key).address
    if stated and stated.strip().lower().removeprefix("0x").zfill(40)[-40:] != address[2:].lower():
        raise InputError(
            f"opens as {address}, which is not the address that it states: "
            "it is damaged, or names the wrong cipher"
        )
