import codecs
import contextlib
import json
import re
import tomllib

import pytest
from eth_account import Account
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.harness import ROOT
from watchtower.chain.sending.keys import load_key
from watchtower.daemon.settings.config import FIXED_AT_START, Config, needing_restart
from watchtower.daemon.settings.toml import load_config
from watchtower.errors import InputError
from watchtower.support.redact import redact
from watchtower.support.serving import parse_listen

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


def with_chain(line):
    return LEAST.replace("[[ceremony]]", f"{line}\n[[ceremony]]")


def revealed(urls):
    return [url.get_secret_value() for url in urls]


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
        monkeypatch.setenv(name, "http://127.0.0.1:2/")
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
    assert urls == ["wss://node.example/abc", "https://node.example/def"]
    assert "node.example" not in repr(config)


@pytest.mark.parametrize("between", [",", ", ", " ", ";", "\n", ",\r\n\n# spare\n"])
def test_several_urls_in_one_text_are_split(load, tmp_path, monkeypatch, between):
    urls = ["http://a/KEY?fields=x,y", "https://b/KEY"]
    text = between.join([*urls, "HTTPS://B:443/KEY/"]) + between
    monkeypatch.setenv("NODES", text)
    (tmp_path / "nodes").write_text(text)
    for written in map(json.dumps, (text, [text, urls[0]], "env:NODES", "file: nodes,env:NODES")):
        config = load(
            LEAST.replace('["http://127.0.0.1:8545"]', f"{written}\nbeacon = {written}")
            + f"[alerts]\nwebhooks = {written}"
        )
        for listed in (config.chain.rpc, config.chain.beacon, config.alerts.webhooks):
            assert revealed(listed) == urls


def test_an_apprise_url_keeps_its_own_commas_and_blanks(load):
    urls = ["mailto://me:pw@mail.example?to=a@b.example,c@d.example&name=On call", "json://b/"]
    assert revealed(load(f'{LEAST}[alerts]\napprise = "{", ".join(urls)}"').alerts.apprise) == urls


def test_common_spellings_are_accepted(load):
    config = load(
        with_chain('confirmations = "Finalized"')
        + '[log]\nlevel = "INFO"\n[http]\nlisten = ":9464"'
    )
    assert (config.chain.confirmations, config.log.level) == ("finalized", "info")
    assert parse_listen(config.http.listen) == ("0.0.0.0", 9464)


def test_a_string_s_source_is_a_path_or_a_secret_url(load, tmp_path):
    folder, url = load(LEAST + 'strings = ["kept", "https://me:pw@peer/main"]').ceremony[0].strings
    assert (folder, url.get_secret_value()) == (tmp_path / "kept", "https://me:pw@peer/main")


def test_another_watchtower_s_url_does_not_hide_the_ceremony_s_name(load):
    load(LEAST + f'strings = "https://peer/{KEY}/api/v1/ceremonies/a-rather-long-name"')
    assert redact(f"{KEY} a-rather-long-name") == "[redacted] a-rather-long-name"


def test_only_some_changes_need_a_restart(load):
    wanted = load(with_chain("chain_id = 5\npoll_interval_seconds = 9") + '[state]\npath = "a"')
    assert needing_restart(load(LEAST), wanted) == ["chain.chain_id", "state.path"]
    manual = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in FIXED_AT_START if f"`{key}`" not in manual] == []


_VALUES = st.recursive(
    st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.booleans()
    | st.builds(
        str.__add__,
        st.sampled_from(["", "env:", "credential:", "http://", "http://[", "http://a:", "~", ":"]),
        st.text(st.characters(max_codepoint=0x2200), max_size=12),
    ),
    st.lists,
    max_leaves=4,
)


@settings(max_examples=15)
@given(value=_VALUES)
def test_any_value_of_any_setting_loads_or_is_refused_in_one_line(load, value):
    least = tomllib.loads(LEAST) | {"ceremony": {"name": "main", "address": ADDRESS}}
    for section, keys in load(LEAST).model_dump().items():
        for key in keys[0] if section == "ceremony" else keys:
            tables = least | {section: least.get(section, {}) | {key: value}}
            text = "".join(
                f"[{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items())
                for name, table in tables.items()
            )
            try:
                load(text.replace("[ceremony]", "[[ceremony]]"))
            except InputError as refusal:
                assert "\n" not in str(refusal)  # noqa: PT017 - it may also load


@settings(max_examples=200)
@given(at=st.integers(0, len(LEAST)), cut=st.integers(0, 9), noise=st.binary(max_size=9))
def test_a_damaged_file_loads_or_is_refused(load, at, cut, noise):
    with contextlib.suppress(InputError):
        config = load(LEAST, lambda text: text[:at].encode() + noise + text[at + cut :].encode())
        assert config.ceremony[0].address == ADDRESS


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
        (LEAST.replace("8545", "port"), "its port should be a number"),
        (LEAST.replace("8545", "85450"), "its port should be a number"),
        (LEAST.replace(":8545", "/${API_KEY}"), "${API_KEY} was not expanded"),
        (LEAST.replace("http://127.0.0.1:8545", "$NODE_URL"), "${NODE_URL} was not expanded"),
        (LEAST.replace("http://127.0.0.1:8545", "env:BLANK"), "variable BLANK is empty"),
        (LEAST.replace("http://127.0.0.1:8545", ""), "chain.rpc[1]: it is empty"),
        (LEAST.replace('"http://127.0.0.1:8545"', ""), "chain.rpc is empty"),
        (LEAST.replace('"main"', '"main "'), "ends with a blank"),
        (with_chain("quorum = 2"), "quorum is 2, but the distinct URLs in rpc number 1"),
        (with_chain("quorum = 0"), "chain.quorum should be greater"),
        (with_chain('confirmations = "safe"'), 'chain.confirmations: it should be "finalized"'),
        (with_chain("confirmations = true"), 'chain.confirmations: it should be "finalized"'),
        (with_chain('beacon = "ws://a"'), "chain.beacon[1]: not a usable URL"),
        (with_chain('explorer_url = "javascript:go()"'), "chain.explorer_url: it should be"),
        (LEAST + "strings = [1]", "ceremony[1].strings[1]: it should be a path or a URL"),
        (LEAST + '[wallet]\nkey_file = "~nouser/k"', "~nouser is the home of no user"),
        (LEAST + '[wallet]\nkey_file = "${HOME}/k"', "variables are not expanded"),
        (LEAST + f'[state]\npath = "{"a" * 300}"', "the path is too long"),
        (LEAST + '[state]\npath = "a\\u0000"', "invisible character"),
        (LEAST + '[wallet]\nprivate_rpc = "http://a,http://b"', "takes one URL, and holds 2"),
        (LEAST + f'[http]\nlisten = "a:{"1" * 5000}"', "is not HOST:PORT"),
        (with_chain(f"chain_id = {'1' * 5000}"), "a number with too many digits"),
        (with_chain(f"daily_cap_eth = 0x{'f' * 5000}"), "unknown key"),
        (LEAST + f"[wallet]\ndaily_cap_eth = 0x{'f' * 5000}", "wallet.daily_cap_eth should be"),
        (LEAST + "a." * 20_000 + "a = 1", "line 6 has more than 200 dots"),
        (LEAST + "a = " + "[" * 100_000, "more than 5,000 lists and tables"),
        (LEAST + "a = " + "{a=" * 50_000, "more than 5,000 lists and tables"),
        (LEAST + "[alerts]\nwebhooks = [" + '"http://a/",' * 1000 + "]", "more than 64 entries"),
        (LEAST + '[alerts]\nwebhooks = "' + "http://a/," * 1000 + '"', "more than 64 URLs"),
        (LEAST.replace(":8545", "/" + "a" * 5000), "longer than 4,096"),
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
def test_a_bad_configuration_gets_one_line_with_no_secret(load, text, cause, monkeypatch):
    monkeypatch.setenv("BLANK", " ")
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
