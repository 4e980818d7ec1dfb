import codecs
import json
import re

import pytest
from eth_account import Account

from tests.harness import ROOT
from watchtower.chain.sending.keys import load_key
from watchtower.daemon.settings.config import Config
from watchtower.daemon.settings.toml import load_config
from watchtower.errors import InputError

ADDRESS = "0x5FbDB2315678afecb367f032d93F642f64180aa3"
LEAST = f"""\
[chain]
rpc = ["http://127.0.0.1:8545"]
[[ceremony]]
name = "main"
address = "{ADDRESS}"
"""
KEY = "1f" * 32
SAVED_AS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, save=str.encode):
        (tmp_path / "watchtower.toml").write_bytes(save(text))
        return load_config(tmp_path / "watchtower.toml")

    return write_and_load


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_each_example_loads_with_its_comments_in_or_out(path, load, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    text = path.read_text()
    for name in re.findall(r'"env:(\w+)"', text):
        monkeypatch.setenv(name, "http://127.0.0.1:1/")
    for name in re.findall(r'"(?:credential|file):([\w.-]+)"', text):
        (tmp_path / name).write_text("http://127.0.0.1:1/\n")
    assert load(text).ceremony[0].name == "main"
    assert load(re.sub(r"(?m)^# (\w+ = )", r"\1", text)).ceremony[0].name == "main"


def test_every_setting_is_in_the_manual_and_the_full_example(load):
    sections = load(LEAST).model_dump()
    keys = {key for s in sections.values() for key in (s[0] if isinstance(s, list) else s)}
    assert set(sections) == set(Config.model_fields)
    manual, example = (
        (ROOT / p).read_text() for p in ("docs/configuration.md", "config/full.toml")
    )
    assert {key for key in keys if f"`{key}`" not in manual or f"{key} = " not in example} == set()


def test_the_defaults_are_safe(load, tmp_path):
    config = load(LEAST)
    assert config.http.listen == "127.0.0.1:9464"
    assert config.state.path == tmp_path / "watchtower.db"
    assert [config.chain.confirmations_on(chain) for chain in (1, 31337)] == [12, 1]


def test_under_systemd_the_state_is_in_its_directory(load, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/watchtower")
    assert str(load(LEAST).state.path) == "/var/lib/watchtower/watchtower.db"


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_are_read_however_they_were_saved(load, tmp_path, save):
    assert load(f"# τ\n{LEAST}", save) == load(LEAST)
    for text in (KEY, f"0x{KEY}\n", f" 0X{KEY.upper()}\n\n"):
        (tmp_path / "key").write_bytes(save(text))
        assert load_key(key_file=tmp_path / "key").key.hex() == KEY


@pytest.mark.parametrize("typed", [ADDRESS.lower(), ADDRESS.upper(), f" {ADDRESS[2:]} "])
def test_an_address_in_any_one_case_is_read(load, typed):
    assert load(LEAST.replace(ADDRESS, typed)).ceremony[0].address == ADDRESS


def test_secrets_come_from_the_environment_and_from_files(load, tmp_path, monkeypatch):
    monkeypatch.setenv("NODE", "wss://node.example/abc")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "url").write_bytes("https://node.example/def\r\n".encode("utf-16"))
    config = load(
        LEAST.replace('"http://127.0.0.1:8545"', '"env:NODE", "file:url", "credential:url"')
    )
    urls = [url.get_secret_value() for url in config.chain.rpc]
    assert urls == ["wss://node.example/abc", *["https://node.example/def"] * 2]
    assert "node.example" not in repr(config)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "chain is missing; ceremony is missing"),
        ("rpc = = 1", "is not valid TOML"),
        (LEAST + "adress = 1", "unknown key ceremony[1].adress (did you mean address?)"),
        (LEAST + "[alert]", "unknown key alert (did you mean alerts?)"),
        (LEAST + f'[wallet]\nprivate_key = "{KEY}"', "a key belongs in a keystore"),
        (LEAST.replace("[[ceremony]]", "[ceremony]"), "two brackets"),
        (LEAST.replace("0x5Fb", "0x5fb"), "checksum"),
        (LEAST.replace(ADDRESS, KEY), "ceremony[1].address: not an address"),
        (LEAST.replace(f'"{ADDRESS}"', ADDRESS), "put the address in quotes"),
        (
            LEAST.replace("http://127.0.0.1:8545", f"node.example/{KEY}"),
            "chain.rpc[1]: not a usable URL",
        ),
        (LEAST.replace("8545", "port"), "not a usable URL"),
        (LEAST.replace("http://127.0.0.1:8545", "env:UNSET_NAME"), "UNSET_NAME is not set"),
        (LEAST.replace('"main"', '"a/b"'), "ceremony[1].name should be"),
        (LEAST + "start_block = -1", "start_block should be greater than or equal to 0"),
        (LEAST + LEAST[LEAST.index("[[") :], "two ceremonies have the name main"),
        (LEAST + '[http]\nlisten = "9464"', "is not HOST:PORT"),
        (LEAST + "[wallet]\ndaily_cap_eth = nan", "wallet.daily_cap_eth should be"),
        (LEAST + "[state]\nkeep_strings = true", "state.keep_strings should be"),
        (LEAST + "#" * 2**20, "is larger than"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_configuration_gets_one_line_with_no_secret(load, text, cause):
    with pytest.raises(InputError) as refusal:
        load(text)
    assert cause in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert KEY not in str(refusal.value)


def test_a_keystore_s_password_comes_from_a_file_a_credential_or_the_environment(
    tmp_path, monkeypatch
):
    keystore, password = tmp_path / "key.json", tmp_path / "keystore-password"
    keystore.write_text(json.dumps(Account.encrypt(KEY, "pass word ", "pbkdf2", iterations=2)))
    password.write_text("pass word \r\n")
    with pytest.raises(InputError, match="needs its password"):
        load_key(keystore)
    assert load_key(keystore, password).key.hex() == KEY

    monkeypatch.setenv("WATCHTOWER_KEYSTORE_PASSWORD", "another one")
    with pytest.raises(InputError, match="password does not open"):
        load_key(keystore)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert load_key(keystore).key.hex() == KEY
    with pytest.raises(InputError, match="not a version 3 keystore"):
        load_key(password, password)


@pytest.mark.parametrize("typed", ["", KEY[:-1], KEY + "0", "00" * 32, "ff" * 32, f"{KEY[:-1]}g"])
def test_a_bad_key_is_refused_without_being_quoted(monkeypatch, typed):
    monkeypatch.setenv("WATCHTOWER_PRIVATE_KEY", typed)
    with pytest.raises(InputError, match=r"^WATCHTOWER_PRIVATE_KEY does not hold a private key of"):
        load_key()
