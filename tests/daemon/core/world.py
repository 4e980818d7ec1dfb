"""Drives the core alone, on virtual time: each command gets the answer that a driver would give.

Block t has the timestamp `GENESIS + 12 t`, and round t is published in it. It settles in block
t + 100. A run begins at the time of block 100.
"""

import heapq
import itertools
from collections import Counter

from watchtower.chain.ceremony.rounds import LiveRound, Publication
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block, TransactionLocation
from watchtower.chain.sending.messages import Now
from watchtower.chain.sending.submissions import Account
from watchtower.daemon.core import commands, events
from watchtower.daemon.core.configure import initial_state
from watchtower.daemon.core.settings import CeremonySettings, EndpointSettings, Settings
from watchtower.daemon.core.snapshot import snapshot
from watchtower.daemon.core.step import step
from watchtower.daemon.settings.config import AlertsConfig
from watchtower.daemon.store.records import VerdictRecord
from watchtower.daemon.store.saved import Saved
from watchtower.protocol.check import Fault
from watchtower.protocol.string import Shape

GENESIS = 1_700_000_000
BLOCK_SECONDS = 12
FIRST_HEAD = 100
TERMS = Terms(challenge_period_seconds=100 * BLOCK_SECONDS)
MAINNET, DEVNET = 1, 31337

_BOOT_SECONDS = 5000
_ANSWER_SECONDS = 0.05
_CHECK_SECONDS = 0.5
"""Every endpoint has been read by the time of the first verdict."""


class Endpoint:
    """What one endpoint says: a letter for each round, and then `@` and its head if that is fixed.

    w and v are well-formed, i and j ill-formed, x cannot be fetched, and ? is still being checked.
    `head` gives the number of its head, at a time in seconds from the start of the run.
    """

    def __init__(self, text="", head=None):
        self.letters, _, fixed = text.partition("@")
        self.head = head or (lambda _: int(fixed or FIRST_HEAD))
        self.finalized = lambda head: max(0, head // 32 * 32 - 64)
        self.failing = set()
        """The types of the commands that it fails."""
        self.requests = 0
        self.polls = []
        """The time of each, and the head that it gave."""

    def round(self, number):
        commitment = f"{self.letters[number - 1]}{number}".encode()
        return LiveRound(number, commitment, b"", GENESIS + number * BLOCK_SECONDS, number)


def moving(lead=0):
    """The head of a chain whose blocks come on time, or one this many blocks from it."""
    return lambda seconds: FIRST_HEAD + lead + int(seconds // BLOCK_SECONDS)


class World:
    """The core with default settings, and all that it has asked for. No proof is ever answered."""

    def __init__(self, *endpoints, ceremonies=1, clock_error_seconds=0, **settings):
        self.endpoints = {f"rpc{n}": each for n, each in enumerate(endpoints, start=1)}
        self.seconds = 0
        self.proofs, self.alerts = [], []
        self.timestamp_of = lambda number: GENESIS + number * BLOCK_SECONDS
        self._unix_start = self.timestamp_of(FIRST_HEAD) + clock_error_seconds
        self._due, self._order = [], itertools.count()
        defaults = {
            "chain_id": DEVNET,
            "endpoints": tuple(EndpointSettings(name, name, name) for name in self.endpoints),
            "beacons": (),
            "ceremonies": tuple(
                CeremonySettings(f"c{n}", f"0x{n:040x}", Shape(8, 2, 4), TERMS, 500_000)
                for n in range(ceremonies)
            ),
            "account": f"0x{'11' * 20}",
            "quorum": None,
            "finality": 1,
            "poll_seconds": 2,
            "times_polls": True,
            "daily_cap_wei": 10**18,
            "min_proofs": 10,
            "keep_strings": 16,
        } | {name: value for name, value in AlertsConfig() if name.endswith("_after_seconds")}
        configured = events.Configured(Settings(**defaults | settings), Saved({}, set()))
        self._state = initial_state(configured.settings, configured.saved, Account(), self._now())
        self._after(0, lambda: configured)

    def run(self, seconds):
        end = self.seconds + seconds
        while self._due[0][0] <= end:
            due, _, happen = heapq.heappop(self._due)
            self.seconds = max(self.seconds, due)
            if event := happen():
                for command in step(self._state, event, self._now()):
                    self._carry_out(command)
        self.seconds = end
        return self

    def pause(self, seconds):
        """Time passes while the process does not run."""
        self.seconds += seconds
        return self

    @property
    def snapshot(self):
        return snapshot(self._state)

    @property
    def safe(self):
        return self.snapshot.ceremonies[0].safe_round

    @property
    def dissenters(self):
        return [at for at, each in enumerate(self.snapshot.endpoints) if each.disagrees]

    @property
    def kinds(self):
        return Counter(each.kind for each in self.alerts)

    def _now(self):
        return Now(monotonic=_BOOT_SECONDS + self.seconds, unix=self._unix_start + self.seconds)

    def _after(self, seconds, happen):
        heapq.heappush(self._due, (self.seconds + seconds, next(self._order), happen))

    def _block(self, number):
        own, parent = (each.to_bytes(32, signed=True) for each in (number, number - 1))
        return Block(number, own, parent, self.timestamp_of(number), 10**9)

    def _carry_out(self, command):
        match command:
            case commands.Announce():
                self.alerts.append(command.alert)
            case commands.SendProof():
                self.proofs.append(command.live.number)
            case commands.Wait(until):
                tick = events.Tick(due_at=until, store_failure=None)
                self._after(until - self._now().monotonic, lambda: tick)
            case commands.Poll():
                self._after(command.after_seconds + _ANSWER_SECONDS, lambda: self._poll(command))
            case commands.CheckRound():
                self._after(_CHECK_SECONDS, lambda: self._check(command))
            case commands.Put() | commands.Delete() | commands.Log() | commands.Measure():
                pass
            case _:
                self._after(_ANSWER_SECONDS, lambda: self._answer(command))

    def _ask(self, name, command, requests=1):
        """The endpoint, unless it fails this command."""
        endpoint = self.endpoints[name]
        endpoint.requests += requests
        return None if type(command) in endpoint.failing else endpoint

    def _poll(self, command):
        if not (endpoint := self._ask(command.endpoint, command)):
            return events.PollFailed(command.endpoint, "refused")
        head = self._block(endpoint.head(self.seconds))
        endpoint.polls.append((self.seconds, head.number))
        return events.HeadSeen(command.endpoint, head, self._now().monotonic - _ANSWER_SECONDS)

    def _check(self, command):
        where = command.address, command.endpoint, command.round
        letter = command.round.commitment[:1]
        if letter == b"x" or not self._ask(command.sources[0], command):
            return events.RoundChecked(*where, None, failure="gone")
        fault, proof = (Fault(1, 1, "it is wrong"), object()) if letter in b"ij" else (None, None)
        verdict = VerdictRecord(command.address, command.round.commitment, 0, fault, proof)
        return None if letter == b"?" else events.RoundChecked(*where, verdict)

    def _read(self, command):
        where, block = (command.address, command.endpoint, command.block), command.block
        if not (endpoint := self._ask(command.endpoint, command, 1 + command.from_settled)):
            return events.StateRead(*where, None, failure="missing trie node")
        count = min(len(endpoint.letters), block.number)
        settled = max(0, min(count, block.number - 100)) if command.from_settled else None
        new = range(max(command.new.start, settled or 0), min(command.new.stop, count + 1))
        numbers = [*command.again, *new[: commands.NEW_ROUNDS_READ]]
        rounds = {number: endpoint.round(number) for number in numbers if number <= count}
        endpoint.requests += len(rounds)
        return events.StateRead(*where, None, count, settled, rounds)

    def _answer(self, command):
        match command:
            case commands.FindAncestor():
                self._ask(command.seen.endpoint, command)
                number = min(command.known[-1].number, command.seen.head.number)
                return events.AncestorFound(command.seen.endpoint, command.seen, number)
            case commands.ReadConfirmedBlock():
                where, number = (command.endpoint, command.head), command.which
                if not (endpoint := self._ask(command.endpoint, command)):
                    return events.ConfirmedBlockSeen(*where, None, "block not found")
                if number == "finalized":
                    number = endpoint.finalized(command.head.number)
                return events.ConfirmedBlockSeen(*where, self._block(number))
            case commands.ReadSyncStatus():
                self._ask(command.endpoint, command)
                return events.SyncStatusSeen(command.endpoint, False)
            case commands.CompareBlocks():
                asked = (name for name in command.endpoints if self._ask(name, command))
                return events.BlocksCompared(dict.fromkeys(asked, self._block(command.number).hash))
        return self._answer_of_contract_or_wallet(command)

    def _answer_of_contract_or_wallet(self, command):
        match command:
            case commands.ReadState():
                return self._read(command)
            case commands.FindUpdates():
                self._ask(command.source, command)
                found = tuple(
                    (each, Publication(TransactionLocation(each.number, b"", 0, b"")))
                    for each in command.rounds
                )
                return events.UpdatesFound(command.address, command.endpoint, command.source, found)
            case commands.FindProofs():
                live = tuple(map(self.endpoints[command.endpoint].round, command.settled))
                where = command.address, command.endpoint, command.block
                return events.ProofsFound(*where, {}, live)
            case commands.AdvanceAccount():
                return events.AccountAdvanced(Account())
            case commands.InspectWallet():
                for each in command.readings.states:
                    self._ask(each.endpoint, command, 2)  # the gas price and the balance
                return events.WalletInspected("the key", None, None, {})
        raise AssertionError(f"nothing answers {command}")
