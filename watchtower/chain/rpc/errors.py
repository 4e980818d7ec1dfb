"""What can go wrong with a node, and the one place where its error replies are read."""

import re
from collections.abc import Sequence
from typing import Final

from watchtower.errors import WatchtowerError
from watchtower.support.redact import foreign

LONGEST_WAIT_SECONDS: Final = 30
"""A provider that asks for a longer pause is tried again after this one."""


class ChainError(WatchtowerError):
    """A question to the chain got no usable answer."""


class Unreachable(ChainError):
    """No reply came."""


class TimedOut(Unreachable):
    """The endpoint took longer than it was given."""


class RateLimited(ChainError):
    """The provider asks for fewer requests."""

    wait_seconds: float = 0


class QuotaSpent(RateLimited):
    """The provider's plan allows no more requests for the day or the month. No pause helps."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}: its quota is spent, so raise the plan or add an endpoint")


class BadAnswer(ChainError):
    """The reply is malformed, empty, or provably not the truth."""


class WrongChain(ChainError):
    """The endpoint serves another chain."""


class NodeRefused(ChainError):
    """An error reply. Unless it is of a subclass, its meaning is not known."""


class NodeBehind(NodeRefused):
    """The node has yet to reach, or to index, what it was asked about."""


class NoSuchMethod(NodeRefused):
    """The node, or the provider's plan, does not offer the method."""


class NoFinality(NodeRefused):
    """The node knows of no finalized block, as geth at its first start and after a crash."""


class NoCustody(NodeRefused):
    """The beacon node holds too few of each blob's columns to serve any blob."""


class Pruned(NodeRefused):
    """The node no longer keeps history of that age."""


class NoMajority(ChainError):
    """Too few endpoints give the same answer."""


class RangeTooWide(ChainError):
    """The provider wants logs asked for in smaller ranges."""


class Rejected(ChainError):
    """A healthy node's judgement on a call or a transaction. Asking again would not help."""


class Reverted(Rejected):
    """The call reverts."""

    data: bytes = b""


class NonceUsed(Rejected):
    """A transaction with this nonce is already mined."""


class AlreadyPending(Rejected):
    """The node holds this very transaction."""


class FeeTooLow(Rejected):
    """The fees are too low for the pool, or to replace what is in it."""


class FeeTooHigh(Rejected):
    """The node caps what a transaction that is sent through it may pay."""


class GasTooLow(Rejected):
    """The gas limit does not cover the transaction's data, which on Arbitrum includes L1's."""


class GasTooHigh(Rejected):
    """The gas is more than one transaction, or one block, may use."""


class TooLarge(Rejected):
    """The request has more bytes than the node, or a gateway before it, takes."""


class SenderNotAllowed(Rejected):
    """The node takes transactions from listed accounts only."""


class InsufficientFunds(Rejected):
    """The account cannot pay."""


class NoSuchContract(WatchtowerError):
    """The address does not hold a Lite-PoT contract."""


class BlobsMissing(ChainError):
    """No beacon endpoint gave some blobs. `causes` has each endpoint's failure."""

    def __init__(self, causes: Sequence[ChainError]) -> None:
        super().__init__("; ".join(map(str, causes)))
        self.causes = tuple(causes)


class BlobsExpired(BlobsMissing):
    """The missing blobs are older than any beacon node must keep them."""


class CouldNotRebuild(ChainError):
    """No endpoint gave bytes that match a round's commitment."""


# Providers give one code to unrelated errors, so the text decides. The first match wins.
_MEANINGS: Final[tuple[tuple[type[ChainError], str], ...]] = (
    (Reverted, r"revert"),
    (QuotaSpent, r"(daily|monthly) [a-z ]{0,30}(limit|exceeded|quota)|payment required"),
    (
        RateLimited,
        r"rate exceeded|rate.?limit|too many requests|requests per|compute units|request limit",
    ),
    (NoSuchMethod, r"method .{0,40}(not (found|available|supported|allowed)|does not exist)"),
    (NoFinality, r"(finalized|safe) (block|header) not found"),
    (Pruned, r"pruned|history (is )?(unavailable|not available)"),
    (
        NodeBehind,
        r"beyond current head|indexing is in progress|unknown block|could not find block"
        r"|resource not found"
        r"|(header|block)( for hash| with id)?:?( '?#?(0x)?[0-9a-f]+'?)? not found|blockoutofrange",
    ),
    (
        RangeTooWide,
        r"response size exceeded|exceeds limit of|block range|range limit|returned more than"
        r"|limited to a .*range|range (is )?too (wide|large)",
    ),
    (NonceUsed, r"nonce too low|oldnonce"),
    (
        AlreadyPending,
        r"already ?known|\bknown transaction|already imported|existing txn? with same hash",
    ),
    (
        FeeTooLow,
        r"underpriced|gas price below|fee ?too ?low|less than block base fee|fee below min"
        r"|could not replace existing|replacement ?not ?allowed",
    ),
    (FeeTooHigh, r"exceeds the configured cap|fee cap exceeded"),
    (GasTooLow, r"intrinsic gas (too low|exceeds)|floor data gas|gas ?limit ?below ?intrinsic"),
    (
        GasTooHigh,
        r"gas ?(limit)? ?(is )?too ?high|exceeds (block|max\w* transaction) gas limit"
        r"|gas ?limit ?(cap ?)?exceeded|gas required exceeds( allowance \(|: )\d{8}",
    ),
    (
        TooLarge,
        r"oversized data|(entity|body|content length|payload|request|transaction) (is )?too "
        r"(large|big)|max ?tx ?size ?exceeded",
    ),
    (SenderNotAllowed, r"sender account not authorized"),
    (InsufficientFunds, r"insufficient ?funds|gas required exceeds allowance|upfront cost exceeds"),
)
_BY_CODE: Final[dict[int, type[ChainError]]] = {
    3: Reverted,
    402: QuotaSpent,
    429: RateLimited,
    4444: Pruned,
    -32012: RateLimited,
    -32601: NoSuchMethod,
    -32614: RangeTooWide,
}
_JUDGED_METHODS: Final = ("eth_call", "eth_estimateGas", "eth_sendRawTransaction")


def classify(reply: object, source: str, method: str | None = None) -> ChainError:
    """The exception for the `error` member of a JSON-RPC reply to a method, if that is known."""
    fields = reply if isinstance(reply, dict) else {"message": reply}
    code, message, data = fields.get("code"), str(fields.get("message")), fields.get("data")
    text = f"{message[:1000]} {data[:1000] if isinstance(data, str) else ''}".lower()
    meanings = [kind for kind, pattern in _MEANINGS if re.search(pattern, text)]
    if isinstance(code, int) and code in _BY_CODE:
        meanings.append(_BY_CODE[code])
    kind = next((kind for kind in meanings if _can_answer(kind, method)), NodeRefused)
    error = kind(f"{source} answered: {foreign(message)}")
    if isinstance(error, Reverted) and (found := re.search(r"0x((?:[0-9a-f]{2})+)", text)):
        error.data = bytes.fromhex(found[1])
    if isinstance(error, RateLimited):
        match data:
            case {"rate": {"backoff_seconds": int() | float() as seconds}} if seconds > 0:
                error.wait_seconds = min(seconds, LONGEST_WAIT_SECONDS)
    return error


def size_error(cause: str, method: str | None) -> ChainError:
    """The exception for a refusal of size. Of logs, it is the reply that would be too large."""
    kinds = (kind for kind in (TooLarge, RangeTooWide) if method and _can_answer(kind, method))
    return next(kinds, NodeRefused)(cause)


def _can_answer(kind: type[ChainError], method: str | None) -> bool:
    """These two kinds end the search for an endpoint, so a node must not give them at will."""
    if issubclass(kind, Rejected):
        return method in (None, *_JUDGED_METHODS)
    return kind is not RangeTooWide or method in (None, "eth_getLogs")
