"""The files and verifiers that an application runs on: whether `trace` would pass each."""

from collections.abc import AsyncIterator
from pathlib import Path

import aiohttp
from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.copies import Copies
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import Finality
from watchtower.chain.rpc.beacon import Beacons
from watchtower.curve import default_backend
from watchtower.daemon.doctor.ceremonies import Sample
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import Config
from watchtower.origin.files import read_file
from watchtower.origin.findings import Outcome
from watchtower.origin.rounds import RoundFinder, checking_afresh
from watchtower.origin.tracer import trace_subject
from watchtower.origin.verifiers import read_verifier
from watchtower.support.threads import in_own_thread


async def check_in_use(
    config: Config, sample: Sample, beacons: Beacons, session: aiohttp.ClientSession
) -> AsyncIterator[Check]:
    [settings] = (each for each in config.ceremony if each.name == sample.name)
    contract = sample.contract
    backend = default_backend(contract.shape.curve)
    rebuilder = Rebuilder(History(contract), backend, beacons, Copies(session, settings.copies))
    finality = config.chain.confirmations_on(contract.endpoints.chain_id)
    for entry in settings.in_use:
        remedy = "Correct it in the ceremony's `in_use`. `watchtower trace` says more about it."
        yield await attempt(f"in use {entry}", _trace(entry, rebuilder, finality), remedy)


async def _trace(entry: Path | ChecksumAddress, rebuilder: Rebuilder, finality: Finality) -> str:
    endpoints = rebuilder.contract.endpoints
    head = await endpoints.head()
    if isinstance(entry, Path):
        subject = await in_own_thread(read_file, entry)
    else:
        subject = await read_verifier(endpoints, entry, head)
    finder, recent = RoundFinder(rebuilder), checking_afresh(rebuilder, head, finality)
    found = await trace_subject(subject, lambda held: finder.find(held, head, recent))
    if found.outcome is Outcome.PASSES:
        return found.reason
    if found.is_pending:
        remedy = "The daemon may have the strings that are missing. If not, list them in `strings`."
        raise Finding(Result.WARNING, found.reason, remedy)
    if found.outcome is Outcome.FAILS:
        remedy = "Do not rely on it. Build it again from `watchtower export --safe`."
        raise Finding(Result.FAILED, found.reason, remedy)
    raise Finding(Result.FAILED, found.reason, "List the file or the contract that holds its Q_1.")
