"""What can go wrong with a node, and the one place where its error replies are read."""

import re
from typing import Final

from watchtower.errors import WatchtowerError
from watchtower.support.redact import foreign

LONGEST_WAIT_SECONDS: Final = 30
"""A provider that asks for a longer pause is tried again after this one."""


class ChainError(WatchtowerError):
    """A question to the chain got no usable answer."""


class Unreachable(ChainError):
    """No reply came."""


class RateLimited(ChainError):
    """The provider asks for fewer requests."""

    wait_seconds: float = 0


class BadAnswer(ChainError):
    """The reply is malformed, empty, or provably not the truth."""


class WrongChain(ChainError):
    """The endpoint serves another chain."""


class NodeRefused(ChainError):
    """An error reply. Unless it is of a subclass, its meaning is not known."""


class NodeBehind(NodeRefused):
    """The node has yet to reach, or to index, what it was asked about."""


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


class InsufficientFunds(Rejected):
    """The account cannot pay."""


class NoSuchContract(WatchtowerError):
    """The address does not hold a Lite-PoT contract."""


class CouldNotRebuild(ChainError):
    """No endpoint gave bytes that match a round's commitment."""


# Providers give one code to unrelated errors, so the text decides. The first match wins.
_MEANINGS: Final[tuple[tuple[type[ChainError], str], ...]] = (
    (Reverted, r"revert"),
    (
        RateLimited,
        r"rate exceeded|rate.?limit|too many requests|requests per|compute units|request limit",
    ),
    (NodeBehind, r"beyond current head|indexing is in progress"),
    (Pruned, r"pruned|history (is )?(unavailable|not available)"),
    (
        RangeTooWide,
        r"response size exceeded|exceeds limit of|block range|range limit|returned more than"
        r"|limited to a .*range|range (is )?too (wide|large)",
    ),
    (NonceUsed, r"nonce too low|oldnonce"),
    (AlreadyPending, r"already ?known|\bknown transaction|already imported"),
    (
        FeeTooLow,
        r"underpriced|gas price below|fee ?too ?low|less than block base fee|fee below min",
    ),
    (InsufficientFunds, r"insufficient ?funds|gas required exceeds allowance|upfront cost exceeds"),
)
_BY_CODE: Final[dict[int, type[ChainError]]] = {
    3: Reverted,
    429: RateLimited,
    4444: Pruned,
    -32007: RateLimited,
    -32012: RateLimited,
    -32614: RangeTooWide,
}


def classify(reply: object, source: str) -> ChainError:
    """The exception for the `error` member of a JSON-RPC reply."""
    fields = reply if isinstance(reply, dict) else {"message": reply}
    code, message, data = fields.get("code"), str(fields.get("message")), fields.get("data")
    text = f"{message[:1000]} {data[:1000] if isinstance(data, str) else ''}".lower()
    fallback = _BY_CODE.get(code, NodeRefused) if isinstance(code, int) else NodeRefused
    kind = next((kind for kind, pattern in _MEANINGS if re.search(pattern, text)), fallback)
    error = kind(f"{source} answered: {foreign(message)}")
    if isinstance(error, Reverted) and (found := re.search(r"0x((?:[0-9a-f]{2})+)", text)):
        error.data = bytes.fromhex(found[1])
    if isinstance(error, RateLimited):
        match data:
            case {"rate": {"backoff_seconds": int() | float() as seconds}} if seconds > 0:
                error.wait_seconds = min(seconds, LONGEST_WAIT_SECONDS)
    return error
