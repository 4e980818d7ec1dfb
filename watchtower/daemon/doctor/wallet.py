"""Whether a proof could be sent today: the key, its funds and limits, and a way to the network."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.rpc.endpoints import Endpoints, open_endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.budget import Funds
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.chain.sending.reader import Reader
from watchtower.chain.sending.signers import Signer, open_signer
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.doctor.ceremonies import Sample
from watchtower.daemon.doctor.checks import Check, Result, attempt
from watchtower.daemon.doctor.limits import check_daily_cap, check_fee_ceiling
from watchtower.daemon.doctor.nodes import Usable
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.saved import Saved
from watchtower.errors import WatchtowerError

_COMFORTABLE_PROOFS: Final = 10


async def check_wallet(
    config: Config,
    endpoints: Endpoints | None,
    samples: Sequence[Sample],
    usable: Usable,
    saved: Saved | None,
) -> AsyncIterator[Check]:
    """`endpoints` is None if the chain cannot be reached."""
    remedy = f"Correct the [wallet] section, or {KEY_VARIABLE}."
    async with contextlib.AsyncExitStack() as stack:
        try:
            signer = await stack.enter_async_context(
                open_signer(config.wallet.key_source, config.chain.request_timeout_seconds)
            )
        except WatchtowerError as error:
            yield Check("key", Result.FAILED, str(error), remedy)
            return
        async for check in _check_money(config, signer, endpoints, samples, saved):
            yield check
        if signer and endpoints and config.wallet.signer_url:
            remedy = "Check that it runs, that it holds this address's key, and the certificates."
            yield await attempt("signer", _signature(signer, endpoints), remedy)
    if endpoints is None:
        return
    relayed = False
    if url := config.wallet.private_rpc:
        remedy = "Correct wallet.private_rpc. Until then proofs go to the public endpoints."
        probe = _relay(url.get_secret_value(), config.chain.request_timeout_seconds, endpoints)
        yield (relay := await attempt("private1", probe, remedy, Result.WARNING))
        relayed = relay.result is Result.OK
    if signer and usable.readers and not (usable.senders or relayed):
        remedy = "Add an endpoint that takes eth_sendRawTransaction to chain.rpc."
        yield Check("sending", Result.FAILED, "no endpoint would take a proof", remedy)


async def _check_money(
    config: Config,
    signer: Signer | None,
    endpoints: Endpoints | None,
    samples: Sequence[Sample],
    saved: Saved | None,
) -> AsyncIterator[Check]:
    if signer is None:
        remedy = f"Set wallet.keystore, wallet.key_file, wallet.signer_url or {KEY_VARIABLE}."
        yield Check("key", Result.WARNING, "none: frauds are alerted, and not disproved", remedy)
        return
    address, remedy = signer.address, "Mend what failed above."
    if endpoints is None or not samples:
        yield Check("key", Result.WARNING, f"{address}, balance unknown", remedy)
        return
    proof_gas = max(each.contract.kind.proof_gas(each.contract.shape) for each in samples)
    try:
        estimate = await Reader(endpoints, address).fee_estimate(None, patient=True)
        funds = Funds.of(estimate, proof_gas)
    except ChainError as error:
        yield Check("key", Result.FAILED, f"{address}, balance unknown: {error}", remedy)
        return
    yield _check_funds(config, address, funds)
    yield check_fee_ceiling(config, estimate)
    yield check_daily_cap(
        config, estimate, address, samples, saved.all(Submission) if saved else []
    )


def _check_funds(config: Config, address: ChecksumAddress, funds: Funds) -> Check:
    detail = (
        f"{address} holds {format_ether(funds.balance_wei)}, enough for {funds.proofs:,} proofs"
    )
    if funds.proofs < (wanted := max(_COMFORTABLE_PROOFS, config.wallet.min_proofs)):
        remedy = f"Send it at least {format_ether(wanted * funds.proof_wei - funds.balance_wei)}."
        return Check("key", Result.WARNING if funds.proofs else Result.FAILED, detail, remedy)
    return Check("key", Result.OK, detail)


async def _signature(signer: Signer, endpoints: Endpoints) -> str:
    await signer.check(endpoints.chain_id)
    return f"{signer.label} signed a test transaction, which can never be mined"


async def _relay(url: str, timeout_seconds: float, public: Endpoints) -> str:
    async with open_endpoints([url], timeout_seconds, "private") as endpoints:
        endpoints.expect_chain(public.chain_id)
        return f"serves chain {await endpoints.nodes[0].chain_id()}"
