"""`demo`: a whole ceremony on a local chain, with one cheat and the daemon that catches it."""

import asyncio
import contextlib
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.sending import posting
from watchtower.chain.sending.bonds import Holdings
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import LocalSigner
from watchtower.cli.anvil import OSAKA, funded_account, running_anvil
from watchtower.cli.beacon import beacon_application
from watchtower.cli.connect import connect, named, open_ceremony
from watchtower.cli.demo_daemon import DemoFailed, Reports, running_daemon
from watchtower.cli.describe import describe_ceremony, describe_receipts
from watchtower.cli.drill import forge
from watchtower.cli.flags import Sources, Target
from watchtower.cli.output import count, say
from watchtower.cli.trace import Local, trace_in_ceremony
from watchtower.curve import CURVES, default_backend
from watchtower.errors import InputError
from watchtower.formats.convert import plan
from watchtower.formats.detect import open_strings
from watchtower.formats.targets import Format
from watchtower.operator.batch_builder import Rules
from watchtower.operator.client import open_client
from watchtower.operator.contributor import take_part
from watchtower.operator.inclusion import Outcome, check_on_chain
from watchtower.operator.service import operating
from watchtower.origin import findings
from watchtower.origin.files import read_file
from watchtower.protocol import contribution
from watchtower.protocol.carrier import CARRIERS
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import Shape, String
from watchtower.protocol.update import Update
from watchtower.support.logs import configure_logging
from watchtower.support.serving import serving
from watchtower.support.signals import run_until_stopped
from watchtower.support.words import duration

_N: Final = {"native": 2**12, "py_ecc": 2**4}
_MOST_N: Final = 2**15
_K: Final = 2
_CONTRIBUTORS: Final = {"native": 3, "py_ecc": 1}
_TERMS: Final = Terms()
_PATIENCE_SECONDS: Final = 600


def run(ptau: Path | None, curve_name: str | None, carrier_name: str | None) -> None:
    configure_logging("error")
    carrier = named("--carrier", carrier_name or "calldata", CARRIERS)
    seed = _read_seed(ptau) if ptau else None
    curve = named("--curve", curve_name or (seed.curve.name if seed else "bn254"), CURVES)
    if seed and seed.curve != curve:
        raise InputError(f"{ptau} holds a string on {seed.curve.name}, not on {curve.name}")
    n, k = (seed.n, seed.k) if seed else (_N[default_backend(curve).name], _K)
    if run_until_stopped(_play(Shape.fitting(n, k, None, curve, carrier), seed)):
        raise DemoFailed("the demo was interrupted")
    say("The fraud was detected and disproved, and the ceremony went on.", "bold green")


def _read_seed(path: Path) -> String:
    with open_strings(path) as (file, *_):
        n = min(_MOST_N, 1 << max(1, file.n.bit_length() - 1))
        string = file.prefix(n, min(file.k, _K))
    verdict = check_well_form(default_backend(string.curve), string)
    if verdict.fault or verdict.degenerate:
        raise InputError(f"{path} cannot be round 1, as it is {verdict.description}")
    return string


async def _play(shape: Shape, seed: String | None) -> None:
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="watchtower-demo-")))
        url = stack.enter_context(running_anvil(*OSAKA))
        endpoints = await enter(connect(url))
        beacons = []
        if shape.blobs_per_chunk:
            beacons.append(await enter(serving(beacon_application(url), "127.0.0.1:0")))
        _step(f"A local chain runs at {url}, under Osaka rules")

        deployed = await posting.deploy(await _someone(endpoints), shape, _TERMS)
        if (address := deployed.contract) is None:
            raise DemoFailed("the deployment made no contract")
        _step(f"A ceremony is deployed at {address}", *describe_ceremony(shape, _TERMS)[1])

        account = await funded_account(endpoints)
        reports = await enter(running_daemon(folder, f"ws{url[4:]}", address, account, beacons))
        started = await reports.expect(event="started")
        await reports.expect(event="subscribed")
        _step(f"The daemon watches it, on the {started['backend']} backend")

        rebuilder = await enter(open_ceremony(Target([url], address), Sources(beacons)))
        demo = _Demo(rebuilder, reports, folder)
        if seed:
            await demo.seeded_round(seed)
        operator = LocalSigner(await funded_account(endpoints))
        rules = Rules(_CONTRIBUTORS[rebuilder.backend.name], 3600, 3600, poll_seconds=0.2)
        state = folder / "operator"
        operator_url = await enter(
            operating(rebuilder, operator, Policy(), rules, state, "127.0.0.1:0")
        )
        if not seed:
            await demo.honest_round(1, operator_url)
        await demo.corrupted_round(2, account.address)
        await demo.honest_round(2, operator_url)
        await demo.settlement(operator.address)
        await demo.traced_file()


@dataclass(frozen=True, slots=True)
class _Demo:
    """The steps of the demo, on its chain and beside its daemon."""

    rebuilder: Rebuilder
    reports: Reports
    folder: Path

    @property
    def endpoints(self) -> Endpoints:
        return self.rebuilder.contract.endpoints

    async def seeded_round(self, string: String) -> None:
        _step("Round 1 is the file's string")
        secret = contribution.draw_secret(string.curve)
        await self._publish(contribution.seed(self.rebuilder.backend, string, secret))
        await self._await_verdict(1)

    async def honest_round(self, number: int, operator_url: str) -> None:
        contributors = range(_CONTRIBUTORS[self.rebuilder.backend.name])
        paths = [self.folder / f"receipt-{number}-{each}" for each in contributors]
        _step(f"An honest operator makes round {number}, from {count(len(paths), 'contributor')}")
        async with open_client(operator_url) as client:
            receipts = await asyncio.gather(*(take_part(client, path) for path in paths))
        await self._await_verdict(number)
        for receipt, path in zip(receipts, paths, strict=True):
            inclusion = await check_on_chain(self.rebuilder, receipt, path)
            if inclusion.outcome is not Outcome.INCLUDED:
                raise DemoFailed(f"a contribution is not included: {inclusion.message}")
        _detail("each contributor confirms its inclusion from the chain")

    async def corrupted_round(self, number: int, daemon: ChecksumAddress) -> None:
        _, update, index = await forge(self.rebuilder)
        balance_wei = await self._balance_wei(daemon)
        _step(f"A cheat publishes round {number}, with a wrong P_{index}. The contract accepts it")
        await self._publish(update)

        checked = await self.reports.expect(event="round_checked", verdict="ill_formed")
        alert = await self.reports.expect(kind="fraud_detected", round=number)
        if (alert["group"], alert["index"]) != (1, index):
            raise DemoFailed(f"the daemon named the wrong element: {alert['message']}")
        _detail(f"the daemon finds the fault at P_{index}, in {checked['seconds']:.3f} s")
        alert = await self.reports.expect(kind="fraud_disproved", round=number)
        proof = bytes.fromhex(alert["transaction"][2:])
        receipt = await self.endpoints.ask(lambda node: node.receipt(proof))
        rounds = await self.rebuilder.contract.round_count(await self.endpoints.head())
        if receipt is None or rounds != number - 1:
            raise DemoFailed("the daemon reported a proof, and the round is still live")
        _detail(f"its proof takes {receipt.gas_used:,} gas, and rewinds to round {rounds}")
        reward_wei = await self._balance_wei(daemon) - balance_wei + receipt.cost_wei
        if reward_wei != _TERMS.reward_wei:
            raise DemoFailed(f"the proof earned {format_ether(reward_wei)}")
        _detail(
            f"the cheat loses its bond of {format_ether(_TERMS.bond_wei)}: "
            f"the watchtower earns {format_ether(reward_wei)}, and the rest is destroyed"
        )

    async def settlement(self, operator: ChecksumAddress) -> None:
        contract, node = self.rebuilder.contract, self.endpoints.nodes[0]
        holdings = Holdings(contract, _TERMS, operator)
        held = await holdings.read(await self.endpoints.head())
        _step(f"{duration(_TERMS.challenge_period_seconds)} pass on the chain's clock")
        await node.request("evm_increaseTime", [_TERMS.challenge_period_seconds])
        await node.request("evm_mine", [])
        span = await contract.span(await self.endpoints.head())
        if span.settled != span.count:
            raise DemoFailed(f"round {span.count} has not settled")
        _detail(f"round {span.settled} settles, and nothing can void it any more")
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while await holdings.read(await self.endpoints.head()):
            if time.monotonic() > deadline:
                raise DemoFailed("the operator did not withdraw its bonds")
            await asyncio.sleep(0.1)
        _detail(f"the operator withdraws its {count(len(held), 'bond')}")

    async def traced_file(self) -> None:
        head, shape = await self.endpoints.head(), self.rebuilder.contract.shape
        last = await self.rebuilder.contract.last_round(head)
        string, path = (await self.rebuilder.one(last, head)).string, self.folder / "string.json"
        _step(f"A provider exports the string to {path.name}, and traces that file")
        planned = plan(Format.JSON, shape.curve, shape.n, shape.k)
        await asyncio.to_thread(planned.write, string, path, {}, lambda _share: None)
        local = Local(await asyncio.to_thread(read_file, path))
        found = await trace_in_ceremony(local, self.rebuilder, head, None)
        if found.outcome is not findings.Outcome.PASSES:
            raise DemoFailed(f"the file did not pass: {found.reason}")
        _detail(f"{found.reason}. No public secret was found.")

    async def _publish(self, update: Update) -> None:
        contract, backend = self.rebuilder.contract, self.rebuilder.backend
        receipts = await posting.publish(await _someone(self.endpoints), contract, backend, update)
        blobs = contract.shape.chunk_count * contract.shape.blobs_per_chunk
        _detail(describe_receipts(receipts) + f", {count(blobs, 'blob')}" * bool(blobs))

    async def _await_verdict(self, number: int) -> None:
        checked = await self.reports.expect(
            event="round_checked", round=number, verdict="well_formed"
        )
        _detail(f"the daemon finds it well-formed, in {checked['seconds']:.3f} s")

    async def _balance_wei(self, address: ChecksumAddress) -> int:
        return await self.endpoints.ask(lambda node: node.balance_wei(address))


async def _someone(endpoints: Endpoints) -> Sender:
    return Sender(endpoints, LocalSigner(await funded_account(endpoints)), Policy())


def _step(text: str, *details: str) -> None:
    say(f"• {text}", "bold")
    for each in details:
        _detail(each)


def _detail(text: str) -> None:
    say(f"    {text}")
