"""Puts the operator together."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path

import structlog

from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import default_finality
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import Signer
from watchtower.errors import InputError
from watchtower.operator.batch_builder import BatchBuilder, Rules
from watchtower.operator.endpoints import PromptEndpoints
from watchtower.operator.losses import LossLimit
from watchtower.operator.monitor import Monitor
from watchtower.operator.publisher import Publisher
from watchtower.operator.server import make_application
from watchtower.operator.state import open_folder
from watchtower.support.delays import reporting_delays
from watchtower.support.serving import serving
from watchtower.support.waiting import beside

log = structlog.get_logger(__name__)


@contextlib.asynccontextmanager
async def operating(
    rebuilder: Rebuilder,
    signer: Signer,
    policy: Policy,
    rules: Rules,
    state: Path,
    listen: str,
) -> AsyncIterator[str]:
    """Run an operator for as long as the block does, and give its URL."""
    contract = rebuilder.contract
    contract = replace(contract, endpoints=PromptEndpoints(contract.endpoints.everyone))
    rebuilder = replace(rebuilder, history=History(contract))
    finality = rules.confirmations or default_finality(contract.endpoints.chain_id)
    policy = replace(policy, confirmations=finality)
    with open_folder(state) as folder, reporting_delays(lambda what: log.info("waiting", on=what)):
        builder = BatchBuilder(rebuilder.backend, folder, rules)
        if builder.batch and builder.batch.basis.domain != contract.domain:
            raise InputError(f"the state folder {state} belongs to another ceremony or chain")
        restored = folder.load_submissions()
        sender = Sender(contract.endpoints, signer, policy, journal=folder, restored=restored)
        publisher = Publisher(
            builder, rebuilder, sender, rules, LossLimit(folder, rules.daily_losses)
        )
        application = make_application(builder, contract.shape, rules.behind_proxy)
        application.add_routes(Monitor(builder, publisher, folder).routes)
        async with serving(application, listen) as url:
            log.info("started", url=url, ceremony=contract.address, account=signer.address)
            async with beside(publisher.run()):
                yield url
