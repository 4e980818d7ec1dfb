"""An idle daemon reads state once for each new block, however many rounds there are."""

from tests.sim.referees.base import Referee

REQUESTS_A_BLOCK = 30_000 / 7_200
"""For one ceremony, at each endpoint. Each further ceremony may add one."""
_SETTLING_BLOCKS = 16
"""After anything has happened, rounds and proofs are still being confirmed."""
_COUNTED_BLOCKS = 20
_STORM_REQUESTS, _STORM_SECONDS = 400, 2
_ODD_REQUESTS = 3
"""What is asked only now and then may fall within the blocks that are counted."""


class Frugal(Referee):
    """Counts each endpoint's requests over a stretch of blocks in which nothing happens."""

    def __init__(self, sim):
        super().__init__(sim)
        self._idle_blocks = 0
        self._before = {}
        self._watch_for_a_storm(0)

    def on_block(self, block):
        self._idle_blocks = self._idle_blocks + 1 if self._is_idle(block) else 0
        nodes = self.facts.possible_nodes()
        if self._idle_blocks == _SETTLING_BLOCKS:
            self._before = {node: (node.requests.copy(), node.contract_reads) for node in nodes}
        elif self._idle_blocks == _SETTLING_BLOCKS + _COUNTED_BLOCKS:
            self.sim.reached.add("an idle stretch is counted")
            for node in nodes:
                requests, reads = self._before[node]
                self._check(node.name, node.requests - requests, node.contract_reads - reads)

    def _watch_for_a_storm(self, before):
        """A loop that asks again at once would keep the run going for minutes, so this ends it."""
        requests = sum(node.requests.total() for node in self.sim.nodes)
        rounds = sum(len(each.rounds) for each in self.chain.head.contracts.values())
        if requests - before > (_STORM_REQUESTS + 5 * rounds) * len(self.sim.nodes):
            cause = f"{requests - before:,} in {_STORM_SECONDS} s, with {rounds:,} rounds"
            self.fail("requests come in a storm", cause)
            self.sim.is_abandoned = True
        self.sim.clock.after(_STORM_SECONDS, self._watch_for_a_storm, requests)

    def _is_idle(self, block):
        return (
            self.host.is_serving
            and len(self.sim.settings) == 1
            and not (block.receipts or self.facts.faults() or self.facts.seconds_since_reorg() < 12)
            and self.now - self.host.on_since > 12
            and not any(node.lies for node in self.sim.nodes)
            and not any(
                contract.ill_formed
                or not all(self.facts.can_fetch(contract, r) for r in contract.rounds[:1])
                for contract in block.contracts.values()
            )
        )

    def _check(self, name, requests, reads):
        [settings] = self.sim.settings
        ceremonies = len(settings.ceremonies)

        def exceeds(count, each_block):
            return count > each_block * _COUNTED_BLOCKS + _ODD_REQUESTS * ceremonies

        if exceeds(reads, ceremonies):
            cause = f"{reads / _COUNTED_BLOCKS:g} calls a block to {name}"
            self.fail("state is read more than once a block", cause)
        if not settings.poll_seconds and exceeds(
            requests.total(), REQUESTS_A_BLOCK + ceremonies - 1
        ):
            cause = f"{requests.total() / _COUNTED_BLOCKS:g} a block to {name}: {dict(requests)}"
            self.fail("an idle daemon makes too many requests", cause)
