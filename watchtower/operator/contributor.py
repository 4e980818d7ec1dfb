"""Making one contribution. `r` and `sk` live only within `respond`."""

import asyncio
from pathlib import Path
from typing import Final, Protocol

from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.operator.client import Client, OperatorFailed, OperatorRefused
from watchtower.operator.messages import Contribution, ListedKey, Turn, Waiting
from watchtower.operator.receipt import Receipt
from watchtower.protocol.aggregation import Invalid, validate_batch
from watchtower.protocol.contribution import Progress, contribute, draw_secret
from watchtower.protocol.possession import make_key
from watchtower.support.files import require_creatable

_MOST_TURNS: Final = 3


class Observer(Protocol):
    """Whoever shows a contribution's progress."""

    def waiting(self, waiting: Waiting) -> None: ...

    def working(self, elements: int) -> Progress:
        """The turn has begun, on a string of this many elements."""


def respond(turn: Turn, observer: Observer | None = None) -> Contribution:
    """Validate all that the operator sent, and only then draw the secrets."""
    backend = default_backend(turn.basis.curve)
    try:
        batch = turn.require_curve(backend.curve).powers.update
        if batch.string.curve != backend.curve:
            raise Invalid(f"its string is on {batch.string.curve.name}, not {backend.curve.name}")
        progress = observer.working(batch.string.n + batch.string.k) if observer else None
        validate_batch(backend, batch, turn.basis.vk_pre)
    except (Invalid, InputError) as error:
        raise Invalid(f"the operator sent a bad batch, so nothing was added: {error}") from None
    sk = draw_secret(backend.curve)
    update, key = (
        contribute(backend, batch, draw_secret(backend.curve), sk, progress),
        make_key(backend, sk),
    )
    return Contribution(
        batch=turn.basis.batch,
        position=turn.position,
        g1=update.string.g1,
        g2=update.string.g2,
        sigma_pre=update.signatures.sigma_pre,
        sigma_cur=update.signatures.sigma_cur,
        key=ListedKey(pk=key.pk, pop=key.pop),
    )


async def take_part(
    client: Client,
    path: Path,
    observer: Observer | None = None,
    address: bytes | None = None,
) -> Receipt:
    """Contribute, and write the receipt. A turn that goes stale is queued for again."""
    require_creatable(path, "a receipt")
    for _ in range(_MOST_TURNS - 1):
        try:
            return await _one_turn(client, path, observer, address)
        except OperatorRefused as error:
            if error.code != "stale":
                raise
    return await _one_turn(client, path, observer, address)


async def _one_turn(
    client: Client, path: Path, observer: Observer | None, address: bytes | None
) -> Receipt:
    ticket, turn = await client.wait_for_turn(observer.waiting if observer else lambda _: None)
    if address not in (None, turn.basis.address):
        raise Invalid(f"the operator serves another ceremony: 0x{turn.basis.address.hex()}")
    contribution = await asyncio.to_thread(respond, turn, observer)

    # The receipt comes first: a contribution may be accepted though its answer never arrives.
    receipt = Receipt(operator=client.url, basis=turn.basis, key=contribution.key)
    receipt.write(path)
    try:
        await client.submit(ticket, contribution)
    except OperatorRefused:
        await asyncio.to_thread(path.unlink)
        raise
    except OperatorFailed as error:
        raise OperatorFailed(
            f"{error}. It may have been accepted all the same: keep {path}, and check its inclusion"
        ) from None
    return receipt
