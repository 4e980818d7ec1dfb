"""Loading a key that is kept on this host. No error here quotes what it read."""

import os
import re
from pathlib import Path
from typing import Final

from eth_account import Account
from eth_account.signers.local import LocalAccount

from watchtower.chain.sending.keystore import SECP256K1_ORDER, decrypt
from watchtower.errors import InputError
from watchtower.support.files import read_text
from watchtower.support.redact import hide

KEY_VARIABLE: Final = "WATCHTOWER_PRIVATE_KEY"
PASSWORD_VARIABLE: Final = "WATCHTOWER_KEYSTORE_PASSWORD"  # noqa: S105 - a name
PASSWORD_CREDENTIAL: Final = "keystore-password"  # noqa: S105 - a name

_KEY: Final = re.compile(r"(?:0[xX])?([0-9a-fA-F]{64})")


def load_key(
    keystore: Path | None = None, password_file: Path | None = None, key_file: Path | None = None
) -> LocalAccount | None:
    """The key from a keystore, else a key file, else the environment, else none."""
    if keystore and key_file:
        raise InputError("give a keystore or a key file, not both")
    if password_file and not keystore:
        raise InputError("a password file is given, but no keystore")
    if keystore:
        return _decrypt(keystore, _password(password_file))
    if key_file:
        _refuse_key_as_path(key_file)
        return _parse(read_text(key_file, "the key file"), f"the key file {key_file}")
    text = os.environ.get(KEY_VARIABLE)
    return None if text is None else _parse(text, KEY_VARIABLE)


def _refuse_key_as_path(path: Path) -> None:
    if _KEY.fullmatch(path.name) and not path.exists():
        raise InputError("a key stands where the path of a key file belongs: put it in a file")


def _parse(text: str, source: str) -> LocalAccount:
    found = _KEY.fullmatch(text.strip())
    if not found or not 0 < int(found[1], 16) < SECP256K1_ORDER:
        raise InputError(f"{source} does not hold a private key of 64 hexadecimal digits")
    hide(found[1])
    account: LocalAccount = Account.from_key(found[1])
    return account


def _password(password_file: Path | None) -> str:
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    if not password_file and credentials and Path(credentials, PASSWORD_CREDENTIAL).exists():
        password_file = Path(credentials, PASSWORD_CREDENTIAL)
    if password_file:
        password = read_text(password_file, "the password file").rstrip("\n")
    elif PASSWORD_VARIABLE in os.environ:
        password = os.environ[PASSWORD_VARIABLE]
    else:
        raise InputError(
            f"the keystore needs its password: give a password file, {PASSWORD_VARIABLE}, "
            f"or the systemd credential {PASSWORD_CREDENTIAL}"
        )
    hide(password)
    return password


def _decrypt(keystore: Path, password: str) -> LocalAccount:
    _refuse_key_as_path(keystore)
    key = decrypt(read_text(keystore, "the keystore"), password, str(keystore))
    return _parse(key.hex(), f"the keystore {keystore}")
