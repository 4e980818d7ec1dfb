"""One run: the real daemon in one world, under the referees' eyes."""

import math
from collections import Counter
from dataclasses import dataclass
from random import Random

from eth_account import Account

from tests.sim.actors import post
from tests.sim.chain import strings
from tests.sim.chain.beacon import Beacon
from tests.sim.chain.blocks import GWEI, SLOT_SECONDS, Chain
from tests.sim.chain.contract import Contract
from tests.sim.chain.miner import Miner
from tests.sim.chain.node import Node
from tests.sim.machine.clock import START_UNIX_SECONDS, Clock
from tests.sim.machine.disk import Disk
from tests.sim.machine.host import Host
from tests.sim.machine.loop import Spinning
from tests.sim.machine.network import Network, Reply
from tests.sim.referees import REFEREES
from tests.sim.referees.facts import Facts
from tests.sim.settings import KEY, WEBHOOK_HOST
from tests.sim.trace import Trace
from tests.sim.world import TROUBLE_SECONDS
from watchtower.daemon.service import run_daemon
from watchtower.daemon.settings.toml import load_config

_ENDING_SECONDS = (150, 420)
"""After the trouble, a run goes on for the first, and up to the second while a fraud is live."""
_HANDOVER_SECONDS = 90
_RECENT_BLOCKS = 20
_GENESIS_AGE_SECONDS = 30 * 86400


@dataclass(frozen=True)
class Violation:
    """A broken guarantee. `rule` is the same words for every violation of its kind."""

    guarantee: str
    rule: str
    cause: str
    trace_length: int


class Pager:
    """The receiver of the daemon's webhook."""

    def __init__(self, on_alert):
        self.alerts = {}
        """By id, since one may arrive twice."""
        self._on_alert = on_alert

    def delay_seconds(self):
        return 0.01

    def serve(self, _url, alert):
        if alert["id"] not in self.alerts:
            self.alerts[alert["id"]] = alert
            self._on_alert(alert)
        return Reply(b"")


class Simulation:
    """Holds the parts of a run together. Actors change them, and referees only read."""

    def __init__(self, world, folder, is_verbose=False):
        self.world = world
        self.clock = clock = Clock()
        self.trace = Trace(clock, is_verbose)
        self.violations = {}
        self.reached = set()
        self.is_abandoned = False
        self._folder = folder
        self._random = random = Random(f"run {world.seed}")

        self.account = Account.from_key(KEY).address.lower()
        genesis_time, funds = START_UNIX_SECONDS - _GENESIS_AGE_SECONDS, world.balance_wei
        prices = world.base_fee_wei, world.tip_wei
        self.chain = chain = Chain(world.rules, genesis_time, {self.account: funds}, *prices)
        self.miner = Miner(chain)
        self.next_reorg_depth = self.missed_share = 0
        self.reorgs = []
        """The time of each."""
        self.frauds_posted = Counter()
        """How many times the cheat has posted, on each ceremony."""

        self.nodes = [
            Node(f"node{index + 1}", latency_seconds, clock, random, chain, self.miner.pool)
            for index, latency_seconds in enumerate(world.latencies_seconds)
        ]
        relay = Node("relay", 0.05, clock, random, chain, self.miner.private_pool)
        self.beacons = [
            Beacon(f"beacon{index + 1}", 0.03, clock, random, chain)
            for index in range(world.beacons)
        ]
        self.pager = Pager(self._on_alert)
        self.network = Network(clock, self.trace)
        servers = {each.host: each for each in (*self.nodes, relay, *self.beacons)}
        self.network.servers = servers | {WEBHOOK_HOST: self.pager}
        for node in (*self.nodes, relay):
            node.on_broadcast = self._on_broadcast
        self.signed = {}
        """The daemon's transactions, by hash."""

        disk = Disk(folder / "watchtower.db")
        self.host = Host(clock, self.network, random, disk, self._daemon, self._on_exit)
        self.hosts = [self.host]
        """An actor that runs another of the product's services adds a host of its own."""
        self.settings = [world.settings]
        """Each that may be in force, the newest last. A reload takes a while, and can fail."""
        self.reloaded_at, self.unknown_key = -math.inf, None

        self.begun, self.active = [], []
        """Every actor and fault that has begun, and those that have not ended."""
        self._look_seconds = random.uniform(0, SLOT_SECONDS - 2.5)
        """How long after a block the referees look. They look at the end of each fault too."""
        self.facts = Facts(self)
        self.referees = [each(self) for each in REFEREES]

    def run(self):
        self._make_history()
        for each in (*self.world.faults, *self.world.actors):
            self.clock.at(each.start, self._begin, each)
        self.clock.at(TROUBLE_SECONDS, self._end_the_trouble)
        self.clock.at(self.world.block_delay_seconds, self._slot, 0)
        self.start_daemon()
        try:
            while not (self.is_abandoned or self._is_over()):
                until = self.clock.elapsed + SLOT_SECONDS
                while self.clock.elapsed < until and not self.is_abandoned:
                    self.clock.step()
                    for host in self.hosts:
                        host.run()
            self._tell("on_end")
        except Spinning as error:
            self._on_exit(error)
        finally:
            for host in self.hosts:
                host.kill()

    def fail(self, guarantee, rule, cause):
        if (guarantee, rule) not in self.violations:
            self.trace.note(f"{guarantee.upper()} IS BROKEN, {rule}: {cause}")
            self.violations[guarantee, rule] = Violation(
                guarantee, rule, cause, len(self.trace.lines)
            )

    def start_daemon(self):
        (self._folder / "key").write_text(KEY)
        (self._folder / "key").chmod(0o600)
        self.settings, self.unknown_key = self.settings[-1:], None
        self._write_settings()
        self.host.start()

    def reload(self, settings, unknown_key=None):
        """Nobody reloads a daemon that is down, or edits a file that is still being read."""
        if self.host.is_serving and self.clock.elapsed > self.reloaded_at + _HANDOVER_SECONDS:
            self.settings += [] if unknown_key else [settings]
            self.reloaded_at, self.unknown_key = self.clock.elapsed, unknown_key
            self._write_settings()
            self.host.hang_up()

    def skip(self, seconds):
        """Pass over a long time, in which blocks are few but for the last minutes."""
        if slots := seconds // SLOT_SECONDS:
            self.clock.skip(slots * SLOT_SECONDS)
            self._catch_up(self.chain.head.timestamp + slots * SLOT_SECONDS)

    def _write_settings(self):
        text = self.settings[-1].toml(self.world, self.unknown_key)
        (self._folder / "watchtower.toml").write_text(text)

    async def _daemon(self):
        path = self._folder / "watchtower.toml"
        await run_daemon(load_config(path), lambda: load_config(path))

    def _make_history(self):
        now = START_UNIX_SECONDS - SLOT_SECONDS
        then = now - self.world.history_age_seconds - _RECENT_BLOCKS * SLOT_SECONDS
        for each in self.world.ceremonies:
            block = self.miner.mine(then - (5 - each.deployment_block) * SLOT_SECONDS)
            contract = Contract(self.chain.rules.chain_id, each.address, each.variant, each.terms)
            block.contracts[each.address] = contract
        for each in self.world.ceremonies:
            for number, honest in enumerate(each.history):
                post(self, each, strings.specimen(each.variant, honest, number))
            self.frauds_posted[each.name] += not all(each.history)
        self._mine(then)
        self._catch_up(now)

    def _catch_up(self, timestamp):
        for slots_ago in reversed(range(_RECENT_BLOCKS)):
            self._mine(timestamp - slots_ago * SLOT_SECONDS)

    def _slot(self, number):
        if self._random.random() >= self.missed_share:
            if self.next_reorg_depth:
                depth = self.miner.reorganise(self.next_reorg_depth, self._random)
                self.trace.note(f"a reorg takes away {depth} blocks")
                self.reorgs.append(self.clock.elapsed)
                self.next_reorg_depth = 0
            self._mine(START_UNIX_SECONDS + self.clock.skipped + number * SLOT_SECONDS)
        start = (number + 1) * SLOT_SECONDS + self.world.block_delay_seconds
        self.clock.after(self._look_seconds + self._random.uniform(0, 2), self._look)
        self.clock.at(start + self._random.uniform(0, 0.5), self._slot, number + 1)

    def _mine(self, timestamp):
        block = self.miner.mine(timestamp)
        if block.receipts:
            self.trace.note(f"block {block.number}: {self._describe(block)}")
        for actor in self.active:
            actor.on_block(self, block)
        for node in self.nodes:
            node.announce(block)
        self._tell("on_block", block)

    def _describe(self, block):
        ours = [
            f"nonce {each.transaction.nonce} {'is mined' if each.succeeded else 'reverts'}"
            for each in block.receipts
            if each.transaction.hash in self.signed
        ]
        states = [
            f"{each.name} has {len(contract.rounds)} rounds, bad: {list(contract.ill_formed[:9])}"
            for each in self.world.ceremonies
            if (contract := block.contracts[each.address])
            is not block.parent.contracts[each.address]
        ]
        return "; ".join(ours + states)

    def _begin(self, actor):
        self.trace.note(f"begins: {actor}")
        self.begun.append(actor)
        self.active.append(actor)
        actor.begin(self)
        if getattr(actor, "end", math.inf) < math.inf:
            self.clock.at(actor.end, self._finish, actor)

    def _finish(self, fault):
        if fault in self.active:
            self.trace.note(f"ends: {fault}")
            self.active.remove(fault)
            fault.finish(self)
            self.clock.after(0, self._look)  # or two like faults could pass for one

    def _end_the_trouble(self):
        """Only one endpoint is healed. Healing them all would hide the faults that last."""
        always = set.intersection(*(set(each.nodes) for each in self.settings))
        truthful = [self.nodes[index] for index in sorted(always) if not self.nodes[index].lies]
        healed = [self._random.choice(servers) for servers in (truthful, self.beacons) if servers]
        for fault in self.world.faults:
            if not fault.outlasts_the_trouble or any(fault in each.faults for each in healed):
                self._finish(fault)

    def _is_over(self):
        least, most = (TROUBLE_SECONDS + seconds for seconds in _ENDING_SECONDS)
        if self.clock.elapsed < least:
            return False
        watched = self.facts.ceremonies()
        is_owed = self.world.settings.has_key and any(map(self.facts.provable_fraud, watched))
        return self.clock.elapsed >= most or not is_owed

    def _look(self):
        status = self.host.get("/api/v1/status")[1] if self.host.is_serving else None
        if status and self.clock.elapsed > self.reloaded_at + _HANDOVER_SECONDS:
            has_failed = any(each["kind"] == "reload_failed" for each in status["conditions"])
            self.settings = self.settings if has_failed else self.settings[-1:]
        self.facts.update()
        self._tell("on_look", status)

    def _on_broadcast(self, transaction):
        if transaction.hash not in self.signed:
            self.signed[transaction.hash] = transaction
            _, number = strings.opened_by(transaction.data)
            what = f"a proof against round {number}" if transaction.data else "a cancellation"
            fees = (
                f"cap {transaction.cap_wei / GWEI:.3g}, tip {transaction.tip_wei / GWEI:.3g} gwei"
            )
            self.trace.note(f"the daemon sends {what}: nonce {transaction.nonce}, {fees}")
            for actor in self.active:
                actor.on_broadcast(self, transaction)
            self._tell("on_signed", transaction)

    def _on_alert(self, alert):
        self.trace.note(f"alert {alert['kind']}: {self.without_folder(alert['message'])}")
        self._tell("on_alert", alert)

    def _on_exit(self, error):
        self.trace.note(f"the daemon exits: {self.without_folder(repr(error))}")
        self._tell("on_exit", error)

    def without_folder(self, text):
        """The folder has another name in every run."""
        return text.replace(str(self._folder), ".")

    def _tell(self, event, *arguments):
        for referee in self.referees:
            getattr(referee, event)(*arguments)
