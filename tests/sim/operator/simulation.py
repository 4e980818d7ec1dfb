"""One run of the real operator."""

import asyncio
import math
from unittest import mock

from tests.sim.chain.blocks import GWEI, SLOT_SECONDS
from tests.sim.machine.clock import START_UNIX_SECONDS
from tests.sim.operator.contract import SlottedContract
from tests.sim.operator.referee import Bonds
from tests.sim.operator.world import CHALLENGE_PERIOD_SECONDS
from tests.sim.settings import KEY
from tests.sim.simulation import Simulation
from watchtower.cli import connect
from watchtower.cli.flags import Key, Sources, Target, Wallet
from watchtower.operator.batch_builder import Rules
from watchtower.operator.service import operating

_LAST_VISIT_SECONDS = 400
_WITHDRAWING_SECONDS = 90
_POLL_SECONDS = 6
"""Three times the real interval, which makes a run cheaper and its deadlines harder."""


class OperatorSimulation(Simulation):
    """Contributors come for a while. Once no slot is left, all rounds are made to settle."""

    def __init__(self, world, folder, is_verbose=False):
        super().__init__(world, folder, is_verbose)
        [self._ceremony] = world.ceremonies
        self.referees = [Bonds(self)]
        self.settled_at = math.inf
        """The chain's time when the challenge period was passed over."""
        self._ends_at = math.inf

    @property
    def is_ending(self):
        return self.clock.elapsed > _LAST_VISIT_SECONDS

    def run(self):
        with mock.patch.object(connect, "warn", lambda text: self.trace.note(f"warning: {text}")):
            super().run()

    def start_daemon(self):
        (self._folder / "key").write_text(KEY)
        (self._folder / "key").chmod(0o600)
        self.host.start()

    async def _daemon(self):
        world, settings = self.world, self.world.settings
        schemes = ("ws" if index in world.websockets else "http" for index in world.all_nodes)
        urls = [f"{scheme}://{node.host}" for scheme, node in zip(schemes, self.nodes, strict=True)]
        wallet = Wallet(Key(key_file=self._folder / "key"), settings.fee_ceiling_gwei)
        rules = Rules(
            world.batch_size, poll_seconds=_POLL_SECONDS, confirmations=settings.confirmations
        )
        async with (
            connect.open_wallet(wallet) as signing,
            connect.open_ceremony(Target(urls, self._ceremony.address), Sources()) as rebuilder,
            operating(rebuilder, *signing, rules, self._folder / "state", "operator.test:80"),
        ):
            await asyncio.Future()

    def _make_history(self):
        each = self._ceremony
        block = self.miner.mine(START_UNIX_SECONDS - 21 * SLOT_SECONDS)
        chain_id = self.chain.rules.chain_id
        contract = SlottedContract(chain_id, each.address, each.variant, each.terms)
        block.contracts[each.address] = contract
        self._catch_up(START_UNIX_SECONDS - SLOT_SECONDS)

    def _is_over(self):
        head = self.chain.head
        contract = head.contracts[self._ceremony.address]
        is_awaited = any(e.end > head.timestamp for e in contract.unused_slots(self.account))
        has_work = is_awaited or self.miner.pool.pending
        is_late = self.clock.elapsed > 3 * _LAST_VISIT_SECONDS
        if self._ends_at == math.inf and self.is_ending and (is_late or not has_work):
            self.skip(CHALLENGE_PERIOD_SECONDS)
            self.settled_at = self.chain.head.timestamp
            self._ends_at = self.clock.elapsed + _WITHDRAWING_SECONDS
        return self.clock.elapsed >= self._ends_at

    def _look(self):
        self._tell("on_look", None)

    def _on_broadcast(self, transaction):
        if transaction.hash not in self.signed:
            self.signed[transaction.hash] = transaction
            contract = self.chain.head.contracts[self._ceremony.address]
            what = contract.function_of(transaction.data) or "reserveSlot"
            self.trace.note(
                f"the operator sends {what if transaction.data else 'a cancellation'}: "
                f"nonce {transaction.nonce}, cap {transaction.cap_wei / GWEI:.3g} gwei"
            )
            for actor in self.active:
                actor.on_broadcast(self, transaction)
