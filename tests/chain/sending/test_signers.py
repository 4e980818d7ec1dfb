import ssl
import subprocess
from dataclasses import replace

import pytest
import rlp
from aiohttp import web
from eth_account import Account
from eth_utils import to_checksum_address

from tests.harness import unhex
from tests.harness.proxy import error, result
from watchtower.chain.sending.calls import Blob, Call
from watchtower.chain.sending.fees import GWEI, Fees
from watchtower.chain.sending.signers import KeySource, LocalSigner, SignerError, open_signer
from watchtower.chain.sending.wire import Transaction
from watchtower.errors import InputError

ACCOUNT = Account.from_key(b"\1" * 32)
CALL = Call(ACCOUNT.address, b"data", "test", value_wei=5)
PLAIN = Transaction(31337, 3, CALL, 50_000, Fees(9 * GWEI, GWEI))
BLOB = Blob(b"\1" * 32, b"", b"", ())
KINDS = {
    "eip-1559": PLAIN,
    "legacy": replace(PLAIN, fees=Fees(9 * GWEI, None)),
    "deployment": replace(PLAIN, call=Call(None, b"code", "test")),
    "blobs": replace(PLAIN, call=replace(CALL, blobs=(BLOB,)), fees=Fees(9 * GWEI, GWEI, 7)),
}


def remote(url, address=ACCOUNT.address, **files):
    return open_signer(KeySource(signer_url=url, signer_address=address, **files))


async def signed(transaction, account=ACCOUNT):
    return f"0x{(await LocalSigner(account).sign(transaction)).hex()}"


async def test_a_real_signer_signs_each_kind(devnet):
    address = to_checksum_address(devnet.accounts[1])
    async with remote(devnet.url, address) as signer:
        await signer.check(devnet.chain_id)
        for kind in ("eip-1559", "legacy", "deployment"):
            assert Account.recover_transaction(await signer.sign(KINDS[kind])) == address
    async with remote(devnet.url) as signer:
        with pytest.raises(SignerError, match="refuses to sign"):
            await signer.check(devnet.chain_id)


async def test_only_the_transaction_asked_for_is_taken(proxy):
    async def outcome(asked, reply):
        proxy.heal()
        proxy.on("eth_signTransaction", reply)
        try:
            return f"0x{(await signer.sign(asked)).hex()}"
        except SignerError as refusal:
            return str(refusal)

    async with remote(f"{proxy.url}/secret-path") as signer:
        for asked in KINDS.values():
            raw = await signed(asked)
            assert await outcome(asked, result(raw)) == raw
            assert await outcome(asked, result({"raw": raw, "tx": {}})) == raw
            others = [
                *(each for each in KINDS.values() if each is not asked),
                *(replace(asked, **{name: 60_000}) for name in ("chain_id", "nonce", "gas")),
                replace(asked, fees=replace(asked.fees, cap_wei=10 * GWEI)),
                replace(asked, call=replace(asked.call, value_wei=6)),
                replace(asked, call=replace(asked.call, data=b"other")),
                replace(asked, call=replace(asked.call, to=Account.create().address)),
            ]
            for text in [*[await signed(each) for each in others], raw + "00", raw[:-2], "0x"]:
                assert "something other" in await outcome(asked, result(text))
            stranger = await signed(asked, Account.create())
            assert "signed as" in await outcome(asked, result(stranger))

        body = await signed(KINDS["blobs"])
        wrapper = rlp.encode([rlp.decode(unhex(body)[1:]), [], [], []])
        assert await outcome(KINDS["blobs"], result(f"0x03{wrapper.hex()}")) == body
        for reply in (result(None), result("zz"), result({"raw": 1}), result([])):
            assert "did not answer with" in await outcome(PLAIN, reply)
        assert "HTTP 502" in await outcome(PLAIN, web.Response(status=502))
        assert (await outcome(PLAIN, error("no /secret-path"))).endswith("sign: no /[redacted]")


@pytest.fixture
def certificates(tmp_path):
    def issue(name, *options):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        files = ("-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem")
        subprocess.run(
            [*command.split(), *files, *options], cwd=tmp_path, check=True, capture_output=True
        )

    issue("ca", "-addext", "keyUsage=keyCertSign")
    for name in ("server", "client"):
        issue(name, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1")
    return tmp_path


async def test_a_private_authority_and_a_client_certificate(certificates):
    async def sign(_request):
        return web.json_response(result(await signed(PLAIN)))

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates / "ca.pem")
    context.load_cert_chain(certificates / "server.pem", certificates / "server.key")
    context.verify_mode = ssl.CERT_REQUIRED
    runner = web.ServerRunner(web.Server(sign))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=context).start()
    url = f"https://127.0.0.1:{runner.addresses[0][1]}"
    authority = {"signer_ca_file": certificates / "ca.pem"}
    client = {
        "signer_cert_file": certificates / "client.pem",
        "signer_key_file": certificates / "client.key",
    }
    try:
        async with remote(url, **authority, **client) as signer:
            assert Account.recover_transaction(await signer.sign(PLAIN)) == ACCOUNT.address
        for half, cause in [(authority, "client certificate"), (client, "authority")]:
            async with remote(url, **half) as signer:
                with pytest.raises(SignerError, match=cause):
                    await signer.sign(PLAIN)
    finally:
        await runner.cleanup()


async def test_a_wrong_combination_is_named(certificates):
    base = KeySource(signer_url="https://127.0.0.1:1", signer_address=ACCOUNT.address)
    pem, key = certificates / "client.pem", certificates / "server.key"
    for cause, change in {
        "but not its URL": {"signer_url": None},
        "needs the address": {"signer_address": None},
        "not an address": {"signer_address": "0x12"},
        "not both": {"key_file": key},
        "not a usable URL": {"signer_url": "ws://127.0.0.1:1"},
        "begins with https": {"signer_url": "http://127.0.0.1:1", "signer_ca_file": pem},
        "but not the certificate": {"signer_key_file": key},
        "No such file": {"signer_ca_file": certificates / "missing"},
        "expected a certificate, in PEM": {"signer_ca_file": key},
        "its own unencrypted key": {"signer_cert_file": pem, "signer_key_file": key},
    }.items():
        with pytest.raises(InputError, match=cause):
            async with open_signer(replace(base, **change)):
                pass
