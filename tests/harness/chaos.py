"""A seeded game against the daemon. The moves repeat with the seed; their timing does not."""

import asyncio
import contextlib
import random
import signal
import time
from collections import Counter

import psutil
from aiohttp import web

from tests.harness import eventually, unhex
from tests.harness.ceremony import Ceremony, commitment_of
from tests.harness.devnet import Reverted, RpcError
from tests.harness.faults import catalogue
from tests.harness.proxy import error, result

FAULTS = list(catalogue(8, 2, 4).values())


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


class Game:
    def __init__(self, devnet, proxy, receiver, make_daemon, ceremonies, seed):
        self.devnet, self.proxy, self.receiver = devnet, proxy, receiver
        self.dice = random.Random(seed)
        self.ceremonies = [Ceremony.deploy(devnet) for _ in range(ceremonies)]
        self.daemon = make_daemon(
            *self.ceremonies,
            rpc=[proxy.url, proxy.ws_url],
            chain={"confirmations": 2, "request_timeout_seconds": 1, "poll_interval_seconds": 0.25},
            wallet={"replace_after_seconds": 1, "daily_cap_eth": 1000},
        )
        devnet.fund(self.daemon.account.address, 1000)
        devnet.mine(10)  # so that no reorg reaches the deployments
        self.bad = {}
        """commitment -> (string, first fault)"""
        self.moves = Counter()
        self.usage = []
        self.daemon.start()
        proxy.rules.append(unreliable(seed))

    def play(self, rounds, kills):
        """Publish this many rounds, with other moves between them."""

        def turns(count):
            return set(self.dice.sample(range(rounds), count))

        bad, doomed = turns(rounds // 4), turns(kills)
        others = {
            self._reorg: turns(rounds // 7),
            self._fee_spike: turns(rounds // 20),
            self._rival: turns(rounds // 7),
        }
        for turn in range(rounds):
            ceremony = self.dice.choice(self.ceremonies)
            self._move(self._bad_round if turn in bad else self._honest_round, ceremony)
            for move in (move for move, when in others.items() if turn in when):
                self._move(move, ceremony)
            time.sleep(self.dice.uniform(0, 0.25))
            if turn in doomed:
                self._move(self._kill, ceremony)

    def measure(self):
        process = psutil.Process(self.daemon.process.pid)
        self.usage.append((process.memory_info().rss / 2**20, process.num_fds()))

    def finish(self):
        """Let the chain run on in peace, and check the promise."""
        self.proxy.heal()
        self.devnet.set_base_fee(1)
        eventually(self._at_rest, seconds=180)

        alerted = {alert["id"] for alert in self.receiver.all("fraud_detected")}
        closed = {alert["resolves"] for alert in self.receiver.accepted}
        assert alerted <= closed
        seen = {event["id"] for event in self.daemon.events("fraud_detected")}
        assert seen <= alerted

        proofs = [e["purpose"].split() for e in self.daemon.events("transaction_signed")]
        challenged = {unhex(words[-1]) for words in proofs if words[0] == "disprove"}
        assert challenged
        assert challenged <= self.bad.keys(), "an honest round was challenged"
        for event in self.daemon.events("round_checked"):
            assert (event["verdict"] == "ill_formed") == (unhex(event["commitment"]) in self.bad)

    def _at_rest(self):
        self.devnet.mine()
        time.sleep(0.3)
        live = [ceremony.commitments() for ceremony in self.ceremonies]
        if any(commitment in self.bad for rounds in live for commitment in rounds):
            return False
        status = self.daemon.status()
        viewed = [self.daemon.rounds(each["name"]) for each in status["ceremonies"]]
        return (
            [[unhex(r["commitment"]) for r in rounds if r["safe"]] for rounds in viewed] == live
            and all(
                f["state"] in ("disproved", "removed")
                for c in status["ceremonies"]
                for f in c["frauds"]
            )
            and not any(status["undelivered_alerts"].values())
            and not status["wallet"]["pending_transactions"]
            and not self.devnet.pool(self.daemon.account.address)
        )

    def _move(self, move, ceremony):
        for _ in range(10):
            # The daemon may rewind the ceremony between our reading it and our writing to it.
            with contextlib.suppress(RpcError, Reverted):
                move(ceremony)
                self.moves[move.__name__.strip("_")] += 1
                return
        raise AssertionError(f"{move.__name__} keeps failing")

    def _honest_round(self, ceremony):
        ceremony.publish()

    def _bad_round(self, ceremony):
        change, position = self.dice.choice(FAULTS)
        update = ceremony.sign(change(ceremony.string()))
        self.bad[commitment_of(update)] = (update, position)
        ceremony.send(update)

    def _rival(self, ceremony):
        for number, commitment in enumerate(ceremony.commitments(), start=1):
            if commitment in self.bad:
                update, position = self.bad[commitment]
                ceremony.disprove(number, update, *position)
                return

    def _fee_spike(self, _ceremony):
        self.devnet.set_base_fee(self.dice.choice([30, 300, 900]))
        self.devnet.mine()

    def _reorg(self, _ceremony):
        self.devnet.rpc("anvil_reorg", self.dice.choice([1, 1, 2, 3, 8]), [])

    def _kill(self, _ceremony):
        self.daemon.stop(signal.SIGKILL)
        self.daemon.start()
