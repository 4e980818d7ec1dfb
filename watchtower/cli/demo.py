"""`demo`: a whole ceremony on a local chain, with one cheat and the daemon that catches it."""

import asyncio
import contextlib
import secrets
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import next_batch
from watchtower.chain.sending import posting
from watchtower.chain.sending.sender import Policy, Sender
from watchtower.cli.anvil import OSAKA, funded_account, running_anvil
from watchtower.cli.connect import connect
from watchtower.cli.demo_daemon import DemoFailed, Reports, running_daemon
from watchtower.cli.files import describe_verdict
from watchtower.cli.output import count, say
from watchtower.curve import default_backend
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.formats.detect import open_string
from watchtower.operator.client import open_client
from watchtower.operator.contributor import take_part
from watchtower.operator.desk import Rules
from watchtower.operator.inclusion import Outcome, check_on_chain
from watchtower.operator.service import operating
from watchtower.protocol import contribution
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import DEFAULT_CHUNK_SIZE, Shape, String
from watchtower.protocol.update import Update
from watchtower.support.logs import configure_logging
from watchtower.support.signals import run_until_stopped

_N: Final = {"native": 2**12, "py_ecc": 2**4}
_MOST_N: Final = 2**15
_K: Final = 2
_CONTRIBUTORS: Final = {"native": 3, "py_ecc": 1}


def run(ptau: Path | None) -> None:
    configure_logging("error")
    backend = default_backend()
    seed = _read_seed(ptau, backend) if ptau else None
    if run_until_stopped(_play(backend, seed)):
        raise DemoFailed("the demo was interrupted")
    say("The fraud was detected and disproved, and the ceremony went on.", "bold green")


def _read_seed(path: Path, backend: Backend) -> String:
    with open_string(path, backend) as file:
        n = min(_MOST_N, 1 << max(1, file.n.bit_length() - 1))
        string = file.prefix(n, min(file.k, _K))
    verdict = check_well_form(backend, string)
    if verdict.fault or verdict.degenerate:
        raise InputError(f"{path} cannot be round 1, as it is {describe_verdict(verdict)}")
    return string


async def _play(backend: Backend, seed: String | None) -> None:
    n, k = (seed.n, seed.k) if seed else (_N[backend.name], _K)
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="watchtower-demo-")))
        url = stack.enter_context(running_anvil(*OSAKA))
        pool = await stack.enter_async_context(connect(url))
        _step(f"A local chain runs at {url}, under Osaka rules")

        sender = Sender(pool, await funded_account(pool), Policy())
        deployed = await posting.deploy(sender, Shape(n, k, min(n, DEFAULT_CHUNK_SIZE)))
        if deployed.contract is None:
            raise DemoFailed("the deployment made no contract")
        contract = await Contract.at(pool, deployed.contract)
        _step(f"A ceremony is deployed at {contract.address}")
        _detail(f"n = {n}, k = {k}, {deployed.gas_used:,} gas")

        reports = await stack.enter_async_context(
            running_daemon(folder, f"ws{url[4:]}", contract.address, await funded_account(pool))
        )
        started = await reports.expect(event="started")
        await reports.expect(event="subscribed")
        _step(f"The daemon watches it, on the {started['backend']} curve implementation")

        stage = _Stage(Rebuilder(History(contract), backend), sender, reports, folder)
        await (stage.seeded_round(seed) if seed else stage.honest_round(1))
        await stage.corrupted_round(2)
        await stage.honest_round(2)


@dataclass(frozen=True, slots=True)
class _Stage:
    rebuilder: Rebuilder
    sender: Sender
    reports: Reports
    folder: Path

    async def seeded_round(self, string: String) -> None:
        _step("Round 1 is the file's string")
        secret = contribution.draw_secret(string.curve)
        await self._publish(contribution.seed(self.rebuilder.backend, string, secret))
        await self._await_verdict(1)

    async def honest_round(self, number: int) -> None:
        backend, pool = self.rebuilder.backend, self.sender.pool
        paths = [self.folder / f"receipt-{number}-{i}" for i in range(_CONTRIBUTORS[backend.name])]
        _step(f"An honest operator makes round {number}, from {count(len(paths), 'contributor')}")
        account, state = await funded_account(pool), self.folder / f"operator-{number}"
        rules = Rules(len(paths), turn_seconds=3600, batch_wait_seconds=3600, poll_seconds=0.2)
        async with (
            operating(self.rebuilder, account, Policy(), rules, state, "127.0.0.1:0") as url,
            open_client(url) as client,
        ):
            receipts = await asyncio.gather(*(take_part(backend, client, path) for path in paths))
            await self._await_verdict(number)
            for receipt, path in zip(receipts, paths, strict=True):
                inclusion = await check_on_chain(self.rebuilder, receipt, path)
                if inclusion.outcome is not Outcome.INCLUDED:
                    raise DemoFailed(f"a contribution is not included: {inclusion.message}")
        _detail("each contributor confirms its inclusion from the chain")

    async def corrupted_round(self, number: int) -> None:
        update, index = await self._forge()
        _step(f"A cheat publishes round {number}, with a wrong P_{index}. The contract accepts it")
        await self._publish(update)
        mined_at = time.monotonic()

        alert = await self.reports.expect(kind="fraud_detected", round=number)
        if (alert["group"], alert["index"]) != (1, index):
            raise DemoFailed(f"the daemon named the wrong element: {alert['message']}")
        _detail(f"detected at (1, {index}) after {_seconds(alert['at'] - mined_at)}")
        alert = await self.reports.expect(kind="fraud_disproved", round=number)
        proof = bytes.fromhex(alert["transaction"][2:])
        pool, contract = self.sender.pool, self.rebuilder.contract
        receipt = await pool.ask(lambda node: node.receipt(proof))
        rounds = await contract.round_count(await pool.head())
        if receipt is None or rounds != number - 1:
            raise DemoFailed("the daemon reported a proof, and the round is still live")
        _detail(f"disproved after {_seconds(alert['at'] - mined_at)}, for {receipt.gas_used:,} gas")
        _detail(f"rewound to round {rounds}")

    async def _forge(self) -> tuple[Update, int]:
        """A true contribution to the last round, with one element replaced by its neighbour."""
        contract, backend = self.rebuilder.contract, self.rebuilder.backend
        head = await contract.pool.head()
        last = await contract.last_round(head)
        r, sk = contribution.draw_secret(backend.curve), contribution.draw_secret(backend.curve)
        honest = contribution.contribute(
            backend, await next_batch(self.rebuilder, last, head), r, sk
        )
        index = 2 + secrets.randbelow(contract.shape.n - 1)
        string = honest.string.with_element(1, index, honest.string.element(1, index - 1))
        return Update(string, honest.signatures), index

    async def _publish(self, update: Update) -> None:
        rebuilder = self.rebuilder
        receipts = await posting.publish(self.sender, rebuilder.contract, rebuilder.backend, update)
        gas = sum(receipt.gas_used for receipt in receipts)
        _detail(f"{count(len(receipts), 'transaction')}, {gas:,} gas")

    async def _await_verdict(self, number: int) -> None:
        checked = await self.reports.expect(
            event="round_checked", round=number, verdict="well_formed"
        )
        _detail(f"the daemon finds it well-formed, in {_seconds(checked['seconds'])}")


def _seconds(seconds: float) -> str:
    return f"{max(0, seconds):.3f} s"


def _step(text: str) -> None:
    say(f"• {text}", "bold")


def _detail(text: str) -> None:
    say(f"    {text}")
