"""The key or the signer, its funds, and the private relay."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.rpc.endpoints import Endpoints, open_endpoints
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.chain.sending.signers import Signer, open_signer
from watchtower.daemon.challenge.wallet import read_funds
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import Config
from watchtower.errors import WatchtowerError

_COMFORTABLE_PROOFS: Final = 10


async def check_wallet(
    config: Config, endpoints: Endpoints | None, contracts: Sequence[Contract]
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
        yield await attempt("key", _funds(config, signer, endpoints, contracts), remedy)
        if signer and endpoints and config.wallet.signer_url:
            remedy = "Check that it runs, that it holds this address's key, and the certificates."
            yield await attempt("signer", _signature(signer, endpoints), remedy)
    if endpoints and (url := config.wallet.private_rpc):
        remedy = "Correct wallet.private_rpc. Until then proofs go to the public endpoints."
        probe = _relay(url.get_secret_value(), config.chain.request_timeout_seconds, endpoints)
        yield await attempt("private1", probe, remedy, Result.WARNING)


async def _funds(
    config: Config,
    signer: Signer | None,
    endpoints: Endpoints | None,
    contracts: Sequence[Contract],
) -> str:
    if signer is None:
        remedy = f"Set wallet.keystore, wallet.key_file, wallet.signer_url or {KEY_VARIABLE}."
        raise Finding(Result.WARNING, "none: frauds are alerted, and not disproved", remedy)
    if endpoints is None or not contracts:
        raise Finding(
            Result.WARNING, f"{signer.address}, balance unknown", "Mend what failed above."
        )
    proof_gas = max(each.kind.proof_gas(each.shape) for each in contracts)
    funds = await read_funds(endpoints, signer.address, proof_gas)
    balance = format_ether(funds.balance_wei)
    detail = f"{signer.address} holds {balance}, enough for {funds.proofs:,} proofs"
    if funds.proofs < (wanted := max(_COMFORTABLE_PROOFS, config.wallet.min_proofs)):
        remedy = f"Send it at least {format_ether(wanted * funds.proof_wei - funds.balance_wei)}."
        raise Finding(Result.WARNING if funds.proofs else Result.FAILED, detail, remedy)
    return detail


async def _signature(signer: Signer, endpoints: Endpoints) -> str:
    await signer.check(endpoints.chain_id)
    return f"{signer.label} signed a test transaction, which can never be mined"


async def _relay(url: str, timeout_seconds: float, public: Endpoints) -> str:
    async with open_endpoints([url], timeout_seconds, "private") as endpoints:
        endpoints.expect_chain(public.chain_id)
        return f"serves chain {await endpoints.nodes[0].chain_id()}"
