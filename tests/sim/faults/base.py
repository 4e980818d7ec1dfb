"""What a fault is, and what it tells the referees about itself."""

import math

from tests.sim.actors import Actor

BLINDNESS = frozenset(
    {
        *("endpoint_unreachable", "endpoint_lagging", "chain_unreachable", "chain_stalled"),
        *("head_stale", "finality_stalled", "could_not_check"),
        *("challenge_failing", "challenge_stuck"),
    }
)
"""The alerts of a daemon that cannot see, or cannot reach, the chain."""
HELD_BACK = frozenset({"challenge_failing", "challenge_stuck"})


class Fault(Actor):
    """Trouble that lasts from `start` to `end`. Its constructor draws the details.

    A subclass that has a `weight` is drawn that often, compared with the rest of its family.
    """

    durations_seconds = (15, 45, 90, 200, 400, math.inf, math.inf)
    most_in_a_run = 2
    pages = frozenset()
    """The kinds of alert for which it is a fair cause."""
    holds_proofs_back = False
    """Whether no daemon could have a proof mined while it lasts."""
    may_waste_a_transaction = False
    outlasts_the_trouble = False
    """Whether it stays on while liveness is judged."""
    end = math.inf

    @classmethod
    def fits(cls, world):
        return True

    def finish(self, sim):
        pass


class ServerFault(Fault):
    """A fault of one execution node or beacon node."""

    leaves_sound = False
    delay_seconds = 0
    outlasts_the_trouble = True

    def server(self, sim):
        raise NotImplementedError

    def begin(self, sim):
        self.server(sim).faults.append(self)

    def finish(self, sim):
        self.server(sim).end(self)


class NodeFault(ServerFault):
    """A fault of one endpoint. A node passes each request through these hooks."""

    pages = BLINDNESS
    may_look_down = False
    """Whether a daemon may fairly stop counting the endpoint."""
    is_down = False
    falls_behind = False
    """Whether it can be more than a few blocks behind."""
    is_cut_off = False
    """Whether it has no peers, so that it gets no block and passes on no transaction."""
    lies_about = None
    """`rounds`, which includes blocks, or `sending`."""

    def __init__(self, random, world):
        self.index = random.randrange(len(world.latencies_seconds))
        self.name = f"node{self.index + 1}"
        self.random = random

    def server(self, sim):
        return sim.nodes[self.index]

    def intercept(self, message):
        """An HTTP reply in place of the node's own, or None."""

    def head(self, chain):
        return chain.head

    def contract(self, block, contract):
        return contract

    def receipts(self, block):
        """Transactions to add to a block."""
        return []

    def question(self, method, params):
        return params

    def answer(self, method, params, result):
        return result
