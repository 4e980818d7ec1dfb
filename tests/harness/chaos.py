"""A seeded game against the daemon. The moves repeat with the seed; their timing does not."""

import asyncio
import contextlib
import math
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
from aiohttp import web

from tests.harness import eventually, lies, unhex
from tests.harness.ceremony import Ceremony
from tests.harness.devnet import Reverted, RpcError
from tests.harness.faults import catalogue
from tests.harness.proxy import error, result
from tests.harness.referee import Referee

ROUNDS_BETWEEN = {
    "reorg": 7,
    "rival": 7,
    "lie": 5,
    "beacon_trouble": 10,
    "hold_proofs": 12,
    "fee_spike": 20,
    "race": 20,
    "rate_limit": 20,
    "clock_step": 20,
    "pass_time": 20,
    "cover_up": 30,
}
SPELL_SECONDS = 1.5


def unreliable(seed):
    dice = random.Random(seed)

    async def rule(method, _params, forward):
        roll = dice.random()
        if roll < 0.02:
            return web.Response(status=429, headers={"Retry-After": "0"})
        if roll < 0.03:
            return error("request rate exceeded", -32005)
        if roll < 0.05:
            await forward()  # the node acts on it, and the reply is lost
            raise ConnectionResetError
        if roll < 0.08:
            reply = await forward()
            await asyncio.sleep(1.5 if roll < 0.053 else 0.2)
            return reply
        return result([]) if method == "eth_getLogs" and roll < 0.2 else None

    return rule


def for_a_spell(rule, seconds=SPELL_SECONDS):
    until = time.monotonic() + seconds

    async def passing(*request):
        return await rule(*request) if time.monotonic() < until else None

    return passing


class Game:
    """Three endpoints: the first lies, and the other two are honest and unreliable."""

    def __init__(self, devnet, proxies, beacons, receiver, make_daemon, variants, seed):
        self.devnet, self.receiver = devnet, receiver
        self.liar, *self.honest = self.proxies = proxies
        self.beacons = beacons
        self.dice = random.Random(seed)
        self.ceremonies = [Ceremony.deploy(devnet, **variant) for variant in variants]
        for each in self.ceremonies:
            each.gas = 1_000_000
        self.daemon = make_daemon(
            *self.ceremonies,
            rpc=[self.liar.url, self.honest[0].url, self.honest[1].ws_url],
            chain={
                "beacon": [each.url for each in beacons],
                "confirmations": 2,
                "request_timeout_seconds": 1,
                "poll_interval_seconds": 0.5,
            },
            wallet={"replace_after_seconds": 1, "daily_cap_eth": 1000},
        )
        self._offset = self.daemon.config.with_name("offset")
        self._offset.write_text("0")
        self.daemon.command = (
            sys.executable,
            "-P",
            Path(__file__).with_name("clock.py"),
            self._offset,
        )
        self.referee = Referee(self.ceremonies, self.daemon, receiver)
        devnet.fund(self.daemon.account.address, 1000)
        devnet.mine(10)  # so that no reorg reaches the deployments
        self.moves = Counter()
        self.usage = []
        self._swallowed = 0
        self._lies = []
        self.daemon.start()
        for number, each in enumerate(proxies):
            each.rules = [None, None, None, unreliable(seed + number)]

    def play(self, rounds, kills):
        """Publish this many rounds, with other moves between them."""

        def turns(count):
            return set(self.dice.sample(range(rounds), count))

        bad = turns(rounds // 4)
        others = {move: turns(rounds // gap) for move, gap in ROUNDS_BETWEEN.items()}
        others["kill"] = turns(kills)
        for turn in range(rounds):
            ceremony = self.dice.choice(self.ceremonies)
            self._move("bad_round" if turn in bad else "honest_round", ceremony)
            for move in (move for move, when in others.items() if turn in when):
                self._move(move, ceremony)
            time.sleep(self.dice.uniform(0, 0.1))
            for each in (*self.proxies, *self.beacons):
                each.requests.clear()

    def measure(self):
        process = psutil.Process(self.daemon.process.pid)
        self.usage.append((process.memory_info().rss / 2**20, process.num_fds()))

    def finish(self):
        """Let the chain run on in peace, and check the rest of the promise."""
        for each in (*self.proxies, *self.beacons):
            each.heal()
        self.devnet.set_base_fee(1)
        try:
            eventually(lambda: not self._unrest(), seconds=240)
        except AssertionError:
            assert not (unrest := self._unrest()), unrest

        alerted = {alert["id"] for alert in self.receiver.all("fraud_detected")}
        closed = {alert["resolves"] for alert in self.receiver.accepted}
        assert alerted <= closed
        seen = {event["id"] for event in self.daemon.events("fraud_detected")}
        assert seen <= alerted

        bad = self.referee.bad
        proofs = [e["purpose"].split() for e in self.daemon.events("transaction_signed")]
        challenged = {unhex(words[-1]) for words in proofs if words[0] == "disprove"}
        assert challenged
        assert challenged <= bad.keys(), "an honest round was challenged"
        for event in self.daemon.events("round_checked"):
            assert (event["verdict"] == "ill_formed") == (unhex(event["commitment"]) in bad)

    def _unrest(self):
        """What is still to be put right, if anything."""
        self.devnet.mine()
        time.sleep(1)
        self.referee.check()
        status = self.daemon.status()
        for ceremony, seen in zip(self.ceremonies, status["ceremonies"], strict=True):
            if frauds := self.referee.live_frauds(ceremony):
                return seen["name"], "has live frauds", frauds
            if (seen["safe_round"] or 0) != ceremony.count():
                return seen["name"], f"is not safe up to round {ceremony.count()}", seen
            if any(f["state"] in ("live", "awaiting_confirmations") for f in seen["frauds"]):
                return seen["name"], "has an open fraud", seen["frauds"]
        pending = status["wallet"]["pending_transactions"]
        undelivered = sum(status["undelivered_alerts"].values())
        return pending or undelivered or self.devnet.pool(self.daemon.account.address)

    def _move(self, name, ceremony):
        for _ in range(10):
            # The daemon may rewind the ceremony between our reading it and our writing to it.
            with contextlib.suppress(RpcError, Reverted):
                getattr(self, f"_{name}")(ceremony)
                break
        else:
            raise AssertionError(f"{name} keeps failing")
        self.moves[name] += 1
        self.referee.check()

    def _honest_round(self, ceremony):
        self._post(ceremony, ceremony.string())

    def _bad_round(self, ceremony):
        shape = ceremony.shape
        faults = catalogue(shape.n, shape.k, shape.chunk_size, shape.curve, shape.carrier)
        change, position = self.dice.choice(list(faults.values()))
        return self._post(ceremony, change(ceremony.string()), position)

    def _post(self, ceremony, string, position=None):
        count = ceremony.count()
        update = ceremony.sign(string)
        self.referee.expect(ceremony, update, position)
        if ceremony.count() != count:
            raise Reverted
        ceremony.send(update)
        if position:
            self.referee.posted(ceremony, update)
        return update

    def _rival(self, ceremony):
        for number, commitment in self.referee.live_frauds(ceremony)[:1]:
            update, position = self.referee.bad[commitment]
            ceremony.disprove(number, update, *position)

    def _race(self, ceremony):
        """The cheat waits for the daemon's proof, gets its own in first, and posts again."""
        self._hold_proofs(ceremony)
        update, before = self._bad_round(ceremony), self._swallowed
        deadline = time.monotonic() + SPELL_SECONDS
        while self._swallowed == before and time.monotonic() < deadline:
            time.sleep(0.01)
        self.moves["proof_outrun"] += self._swallowed > before
        self._rival(ceremony)
        self.referee.check()
        self._release_proofs()
        self.devnet.mine()
        with contextlib.suppress(RpcError, Reverted):  # its own proof may have voided its base
            ceremony.send(update)

    def _cover_up(self, ceremony):
        """The liar passes a fraud off as the round before it, until it would have been safe."""
        self._hold_proofs(ceremony, seconds=math.inf)
        self._rival(ceremony)
        self._honest_round(ceremony)
        number = ceremony.count() + 1
        self.liar.rules[1] = lies.commitment_of_round(number, number - 1)
        self._bad_round(ceremony)
        self._honest_round(ceremony)
        self.devnet.mine(2)
        deadline = time.monotonic() + 2 * SPELL_SECONDS
        while time.monotonic() < deadline:
            self.referee.check()
            time.sleep(0.2)
        self._release_proofs()

    def _release_proofs(self):
        for each in self.proxies:
            each.rules[0] = None

    def _hold_proofs(self, _ceremony, seconds=SPELL_SECONDS):
        """So that frauds stay live for long enough to be lied about."""

        async def swallow(method, _params, _forward):
            if method == "eth_sendRawTransaction":
                self._swallowed += 1
                return result("0x" + "00" * 32)
            return None

        for each in self.proxies:
            each.rules[0] = for_a_spell(swallow, seconds)

    def _lie(self, ceremony):
        """Each kind of lie has its turn before any comes again."""
        earlier = max(10 + len(self.ceremonies), self.devnet.height() - 20)
        self._lies = self._lies or self.dice.sample(range(9), 9)
        self.liar.rules[1] = [
            lies.all_rounds_are_the_first(),
            lies.state_of_block(earlier),
            lies.blocks_ahead(1, earlier),
            lies.stuck_at(earlier),
            lies.misplaced_logs(),
            lies.false_receipts(),
            lies.false_prices(),
            lies.commitment_of_round(
                ceremony.count() or 1, self.dice.choice([1, *self.referee.bad])
            ),
            None,
        ][self._lies.pop()]

    def _beacon_trouble(self, _ceremony):
        """Either endpoint lies or forgets, or both are late."""
        for each in self.beacons:
            each.heal()
        beacon = self.dice.choice(self.beacons)
        self.dice.choice([beacon.lie, beacon.forget, lambda: None])()
        for each in self.beacons:
            each.late_until = time.monotonic() + self.dice.uniform(0, SPELL_SECONDS)

    def _rate_limit(self, _ceremony):
        self.dice.choice(self.proxies).rules[2] = for_a_spell(lies.rate_limit(15))

    def _clock_step(self, _ceremony):
        self._offset.write_text(str(self.dice.choice([-3600, -60, 0, 60, 3600])))
        self.daemon.process.send_signal(signal.SIGUSR1)

    def _pass_time(self, _ceremony):
        self.devnet.pass_time(self.dice.choice([60, 600, 1800]))

    def _fee_spike(self, _ceremony):
        self.devnet.set_base_fee(self.dice.choice([30, 300, 900]))
        self.devnet.mine()

    def _reorg(self, _ceremony):
        # A block that is mined during a reorg leaves anvil's chain with a hole.
        self.devnet.automine(False)
        time.sleep(0.05)
        self.devnet.rpc("anvil_reorg", self.dice.choice([1, 1, 2, 3, 8]), [])
        self.devnet.automine(True)

    def _kill(self, _ceremony):
        self.daemon.stop(signal.SIGKILL)
        self.daemon.start()
