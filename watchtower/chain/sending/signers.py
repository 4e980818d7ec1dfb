"""Who signs: a key on this host, or a service that keeps it elsewhere."""

import contextlib
import ssl
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

import aiohttp
from eth_account.signers.local import LocalAccount
from eth_typing import ChecksumAddress

from watchtower.chain.records import parse_address
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.calls import Blob, Call
from watchtower.chain.sending.fees import Fees
from watchtower.chain.sending.keys import load_key
from watchtower.chain.sending.wire import Transaction, without_blobs
from watchtower.errors import InputError
from watchtower.support.codec import parse_json
from watchtower.support.delays import waiting_for
from watchtower.support.network import describe_failure, open_session, read_bounded
from watchtower.support.redact import foreign
from watchtower.support.urls import HTTP_SCHEMES, checked_url, public_host

_MAX_REPLY_BYTES: Final = 2**22
_UNREACHABLE_NONCE: Final = 2**48
_NO_BLOB: Final = Blob(b"\1" + bytes(31), b"", b"", ())
"""A signer is given only a blob's hash, and no blob has this one."""


class SignerError(ChainError):
    """The signer is down, refuses, or signed something else."""


@dataclass(frozen=True, slots=True)
class KeySource:
    """Where the signing key is, as the user gave it."""

    keystore: Path | None = None
    password_file: Path | None = None
    key_file: Path | None = None
    signer_url: str | None = field(default=None, repr=False)
    signer_address: str | None = None
    signer_ca_file: Path | None = None
    signer_cert_file: Path | None = None
    signer_key_file: Path | None = None


class Signer(ABC):
    """Whatever holds the key of one account."""

    address: ChecksumAddress
    label: str

    @abstractmethod
    async def sign(self, transaction: Transaction) -> bytes:
        """The signed transaction, without its blobs."""

    async def check(self, chain_id: int, *, blobs: bool = False) -> None:
        """Have it sign a transaction that does nothing, and can never be mined.

        A service can answer, and list the account, while the store behind it is down. Some sign
        plain transactions only.
        """
        nothing = Call(self.address, b"", "check the signer", blobs=(_NO_BLOB,) if blobs else ())
        fees = Fees(1, 1, blob_cap_wei=int(blobs))
        await self.sign(Transaction(chain_id, _UNREACHABLE_NONCE, nothing, 21_000, fees))


class LocalSigner(Signer):
    """A key in this process's memory."""

    label = "a local key"

    def __init__(self, account: LocalAccount) -> None:
        self.address = account.address
        self._account = account

    async def sign(self, transaction: Transaction) -> bytes:
        return bytes(self._account.sign_transaction(transaction.fields()).raw_transaction)


class RemoteSigner(Signer):
    """A service that answers `eth_signTransaction`. Nothing that it sends back is believed."""

    def __init__(
        self,
        session: aiohttp.ClientSession,
        url: str,
        address: ChecksumAddress,
        tls: ssl.SSLContext,
    ) -> None:
        self.address = address
        self.label = f"the signer at {public_host(url)}"
        self._session = session
        self._url = url
        self._tls = tls
        self._secure = url.lower().startswith("https")

    async def sign(self, transaction: Transaction) -> bytes:
        with waiting_for(lambda: f"{self.label} to sign"):
            result = await self._request(transaction.fields() | {"from": self.address})
        text = result.get("raw") if isinstance(result, dict) else result
        try:
            raw = without_blobs(bytes.fromhex(text.removeprefix("0x")))  # type: ignore[union-attr]
        except (AttributeError, ValueError):
            raise SignerError(f"{self.label} did not answer with a signed transaction") from None
        if (signer := transaction.signer_of(raw)) is None:
            raise SignerError(f"{self.label} signed something other than what it was asked to")
        if signer != self.address:
            raise SignerError(f"{self.label} signed as {signer}, not as {self.address}")
        return raw

    async def _request(self, fields: dict[str, Any]) -> Any:
        message = {"jsonrpc": "2.0", "id": 1, "method": "eth_signTransaction", "params": [fields]}
        try:
            async with self._session.post(
                self._url, json=message, allow_redirects=False, ssl=self._tls
            ) as answer:
                body = await read_bounded(answer, _MAX_REPLY_BYTES)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise SignerError(f"{self.label}: {self._describe(error)}") from None
        reply = None
        with contextlib.suppress(ValueError):
            reply = parse_json(body or b"")
        match reply:
            case {"error": {"message": words}} | {"error": str(words)}:
                raise SignerError(f"{self.label} refuses to sign: {foreign(words)}")
            case {"result": result}:
                return result
        raise SignerError(f"{self.label} answered HTTP {answer.status}, and not in JSON-RPC")

    def _describe(self, error: Exception) -> str:
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            cause = foreign(getattr(error.certificate_error, "verify_message", "unknown"))
            return f"its certificate is not trusted ({cause}): is its authority's file given?"
        # Under TLS 1.3 the handshake seems to succeed, and the server then hangs up.
        hung_up = isinstance(error, aiohttp.ServerDisconnectedError | aiohttp.ClientOSError)
        if hung_up and not isinstance(error, aiohttp.ClientConnectorError) and self._secure:
            return "it closed the connection, as it would if it wanted another client certificate"
        return describe_failure(error)


@contextlib.asynccontextmanager
async def open_signer(
    source: KeySource, timeout_seconds: float = 10
) -> AsyncIterator[Signer | None]:
    """The remote signer, else the local key, else none. No request is made yet."""
    tls_files = (source.signer_ca_file, source.signer_cert_file, source.signer_key_file)
    if source.signer_url is None:
        if source.signer_address or any(tls_files):
            raise InputError("a signer's address or certificate is given, but not its URL")
        account = load_key(source.keystore, source.password_file, source.key_file)
        yield LocalSigner(account) if account else None
        return
    if source.keystore or source.password_file or source.key_file:
        raise InputError("give a remote signer or a local key, not both")
    if not source.signer_address:
        raise InputError("a remote signer needs the address that it signs for")
    url = checked_url(source.signer_url, HTTP_SCHEMES)
    address = parse_address(source.signer_address)
    if any(tls_files) and not url.lower().startswith("https"):
        raise InputError("a signer's certificates are of no use unless its URL begins with https")
    tls = _tls(*tls_files)
    async with open_session(aiohttp.ClientTimeout(timeout_seconds)) as session:
        yield RemoteSigner(session, url, address, tls)


def _tls(authority: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """With an authority of its own, the signer must have a certificate from that one."""
    if key and not certificate:
        raise InputError("the key of a client certificate is given, but not the certificate")
    with _reading_pem(f"the signer's certificate authority {authority}", "a certificate"):
        context = ssl.create_default_context(cafile=authority)
    if certificate:
        files = f"the client certificate {certificate}" + (f" or its key {key}" if key else "")
        with _reading_pem(files, "a certificate and its own unencrypted key"):
            # With no password at all, OpenSSL would ask the terminal for one.
            context.load_cert_chain(certificate, key, password=b"")
    return context


@contextlib.contextmanager
def _reading_pem(what: str, expected: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        raise InputError(f"cannot use {what}: expected {expected}, in PEM form") from None
    except OSError as error:
        raise InputError(f"cannot read {what}: {error.strerror}") from None
