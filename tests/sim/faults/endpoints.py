"""Faults of an endpoint that means well."""

import math

from tests.sim.chain.blocks import SLOT_SECONDS
from tests.sim.chain.node import RpcError
from tests.sim.faults.base import BLINDNESS, NodeFault
from tests.sim.machine.network import Refused, Reply, Unanswered

_QUOTA_SPENT = {"code": -32005, "message": "daily request count exceeded"}


class Down(NodeFault):
    """Nothing gets through to the node."""

    weight = 8
    may_look_down = is_down = True

    def __init__(self, random, world):
        super().__init__(random, world)
        self.how = random.choice(
            ["refuses connections", "never answers", "answers HTTP 502", "answers HTTP 402"]
        )

    def __str__(self):
        return f"{self.name} {self.how}"

    def intercept(self, message):
        match self.how:
            case "refuses connections":
                raise Refused
            case "never answers":
                raise Unanswered
            case "answers HTTP 402":
                return Reply.of({"jsonrpc": "2.0", "id": 1, "error": _QUOTA_SPENT}, 402)
        return Reply(b"<html>Bad Gateway</html>", 502)


class Slow(NodeFault):
    """Each exchange takes seconds, and may time out."""

    weight = 2
    may_look_down = True

    def __init__(self, random, world):
        super().__init__(random, world)
        self.delay_seconds = random.choice([0.5, 2, 4.9])

    def __str__(self):
        return f"{self.name} takes {2 * self.delay_seconds:g} s to answer"


class Throttled(NodeFault):
    """A provider turns some requests away."""

    weight = 2
    may_look_down = True

    def __init__(self, random, world):
        super().__init__(random, world)
        self.share = random.choice([0.1, 0.5, 0.9])

    def __str__(self):
        return f"{self.name} answers {self.share:.0%} of requests with HTTP 429"

    def intercept(self, message):
        if self.random.random() < self.share:
            return Reply(b"Too Many Requests", 429, {"Retry-After": "2"})
        return None


class Lagging(NodeFault):
    """The node follows the chain some blocks behind."""

    weight = 6

    def __init__(self, random, world):
        super().__init__(random, world)
        self.blocks = random.choice([1, 1, 1, 2, 2, 6, 15])
        self.leaves_sound = self.blocks <= 2
        self.falls_behind = not self.leaves_sound
        self.pages = frozenset() if self.leaves_sound else BLINDNESS

    def __str__(self):
        return f"{self.name} lags by {self.blocks} blocks"

    def begin(self, sim):
        self._first = sim.chain.head.number
        super().begin(sim)

    def head(self, chain):
        return chain.ancestor(chain.head, max(self._first, chain.head.number - self.blocks))


class Stuck(NodeFault):
    """The node has lost its peers, or its consensus client, and stays at one block."""

    weight = 7
    falls_behind = is_cut_off = True
    durations_seconds = (90, 200, math.inf, math.inf, math.inf)

    def __str__(self):
        return f"{self.name} is stuck"

    def begin(self, sim):
        self.block = self.server(sim).head()
        super().begin(sim)

    def head(self, chain):
        return self.block


class DroppedBack(Stuck):
    """The node has crashed, and come back at an earlier block."""

    weight = 4
    may_look_down = True
    durations_seconds = NodeFault.durations_seconds

    def __init__(self, random, world):
        super().__init__(random, world)
        self.blocks = random.choice([5, 20, 40, 1000])

    def __str__(self):
        return f"{self.name} drops back by up to {self.blocks} blocks"

    def begin(self, sim):
        super().begin(sim)
        self.block = sim.chain.ancestor(self.block, self.block.number - self.blocks)


class Syncing(DroppedBack):
    """The node starts from an earlier block, says so, and does not catch up while this lasts."""

    weight = 2

    def __str__(self):
        return f"{self.name} is syncing, from up to {self.blocks} blocks back"

    def begin(self, sim):
        super().begin(sim)
        self._chain, self._clock, self._began = sim.chain, sim.clock, sim.clock.elapsed

    def head(self, chain):
        gained = int(self._clock.elapsed - self._began) // SLOT_SECONDS
        return chain.ancestor(chain.head, self.block.number + gained)

    def answer(self, method, params, result):
        if method != "eth_syncing":
            return result
        current, highest = self.head(self._chain).number, self._chain.head.number
        return {"startingBlock": "0x0", "currentBlock": hex(current), "highestBlock": hex(highest)}


class TwoNodes(NodeFault):
    """A load balancer hands each request to one of two nodes, of which one lags."""

    weight = 3
    may_look_down = falls_behind = True

    def __init__(self, random, world):
        super().__init__(random, world)
        self.blocks = random.choice([1, 3, 30])

    def __str__(self):
        return f"{self.name} is two nodes, {self.blocks} blocks apart"

    def head(self, chain):
        return chain.ancestor(chain.head, chain.head.number - self.random.choice([0, self.blocks]))


class FailsOneMethod(NodeFault):
    """The node answers one of the methods that a proof needs with an error."""

    weight = 5
    may_look_down = True
    methods = (
        *["eth_call"] * 4,
        *("eth_getLogs", "eth_getTransactionByBlockHashAndIndex", "eth_sendRawTransaction"),
        *("eth_getTransactionCount", "eth_getBalance", "eth_gasPrice", "eth_estimateGas"),
    )

    def __init__(self, random, world):
        super().__init__(random, world)
        self.method = random.choice(self.methods)

    def __str__(self):
        return f"{self.name} fails {self.method}"

    def question(self, method, params):
        if method == self.method:
            raise RpcError("internal error", -32603)
        return params


class FailsSideRead(FailsOneMethod):
    """The node fails a method that no proof needs, and so is still sound."""

    weight = 2
    leaves_sound = True
    methods = ("eth_syncing", "eth_getTransactionReceipt", "eth_getTransactionReceipt")


class LacksFinality(NodeFault):
    """The node has no finalized block, like geth after a crash."""

    weight = 4
    leaves_sound = may_look_down = True

    @classmethod
    def fits(cls, world):
        return world.settings.confirmations == "finalized"

    def __str__(self):
        return f"{self.name} has no finalized block"

    def question(self, method, params):
        if params[:1] == ["finalized"]:
            raise RpcError("finalized block not found")
        return params


class IndexesLate(NodeFault):
    """The node serves a new block's state a few seconds before its logs."""

    weight = 3
    leaves_sound = True
    pages = frozenset()
    durations_seconds = (math.inf,)
    _indexing = (None, 0)

    def __init__(self, random, world):
        super().__init__(random, world)
        self.seconds = random.choice([1, 3])

    def __str__(self):
        return f"{self.name} has each block's logs {self.seconds} s late"

    def begin(self, sim):
        self._clock = sim.clock
        super().begin(sim)

    def on_block(self, sim, block):
        self._indexing = hex(block.number), sim.clock.elapsed + self.seconds

    def answer(self, method, params, result):
        number, until = self._indexing
        if method == "eth_getLogs" and self._clock.elapsed < until:
            return [log for log in result if log["blockNumber"] != number]
        return result


class CapsLogs(NodeFault):
    """A provider serves logs over a few blocks at a time."""

    weight = 1
    leaves_sound = True
    pages = frozenset()

    def __str__(self):
        return f"{self.name} serves the logs of 10 blocks at a time"

    def question(self, method, params):
        query = params[0] if method == "eth_getLogs" else {}
        if int(query.get("toBlock", "0"), 16) - int(query.get("fromBlock", "0"), 16) >= 10:
            raise RpcError("eth_getLogs is limited to a 10 block range", -32602)
        return params
