"""Endpoints that lie, each about one thing."""

import copy
import math
from dataclasses import replace

from tests.sim.chain import strings
from tests.sim.chain.node import RpcError
from tests.sim.chain.transactions import Receipt, Transaction
from tests.sim.faults.base import BLINDNESS, NodeFault

_FORGER = "0x" + "f0" * 20


class Lie(NodeFault):
    """A lie of one endpoint. One never lies, so that it can always be made sound."""

    pages = BLINDNESS | {
        "endpoint_disagrees",
        "fraud_detected",
        "fraud_past_proof",
        "fraud_summary",
    }
    lies_about = "rounds"
    most_in_a_run = 1
    durations_seconds = (90, 400, math.inf, math.inf, math.inf)
    invents_frauds = False
    takes_lies_back = False
    """Whether its frauds vanish again, as they would if another challenger had won a race."""

    def __init__(self, random, world):
        super().__init__(random, world)
        self.index = random.choice([i for i in world.all_nodes if i != world.truthful_node])
        self.name = f"node{self.index + 1}"

    @classmethod
    def fits(cls, world):
        return len(world.all_nodes) > 1


class ForgesRounds(Lie):
    """The node shows a history of its own, with the logs and transactions to match."""

    weight = 8

    def __init__(self, random, world):
        super().__init__(random, world)
        self.drops_frauds = random.random() < 0.5
        self.invented = random.choice([(), (True,), (True,), (False,), (False,), (False, True)])
        self.invents_frauds = False in self.invented
        self.every_blocks = random.choice([1, 4, 1000])
        self.takes_lies_back = self.invents_frauds and self.every_blocks < 1000
        self._forgeries = []

    def __str__(self):
        rounds = ", ".join("good" if honest else "bad" for honest in self.invented) or "none"
        return (
            f"{self.name} forges its state every {self.every_blocks} blocks: it "
            f"{'hides' if self.drops_frauds else 'shows'} frauds, and invents rounds: {rounds}"
        )

    def on_block(self, sim, block):
        if self._forgeries and block.number < self._forgeries[-1][0] + self.every_blocks:
            return
        forged, receipts = {}, []
        for address, contract in block.contracts.items():
            forged[address] = contract = contract.at(block.timestamp)
            if self.drops_frauds and (frauds := contract.disprovable(block.timestamp)):
                contract.cut_to(frauds[0] - 1)
            for honest in self.invented:
                specimen = strings.specimen(contract.variant, honest, self.random.randrange(99))
                for data, hashes in (*specimen.chunks, specimen.update):
                    identity, value_wei = sim.chain.new_hash(), contract.bond_wei
                    call = Transaction(_FORGER, address, data, value_wei, hashes, identity)
                    receipts.append(Receipt(call, True, 0, 0, 0, contract.execute(call)))
        self._forgeries.append((block.number, forged, receipts))

    def contract(self, block, contract):
        earlier = (each for number, each, _ in reversed(self._forgeries) if number <= block.number)
        return next(earlier, {}).get(contract.address, contract)

    def receipts(self, block):
        return next((each for number, _, each in self._forgeries if number == block.number), [])


class ClaimsSettlement(Lie):
    """The node says that every round has settled, in one of the three ways that it can."""

    weight = 8

    def __init__(self, random, world):
        super().__init__(random, world)
        self.through = random.choice(["settledRound", "settledRound", "postedAt", "timestamps"])

    @classmethod
    def fits(cls, world):
        return super().fits(world) and any(each.terms for each in world.ceremonies)

    def __str__(self):
        return f"{self.name} says through {self.through} that every round has settled"

    def contract(self, block, contract):
        if not contract.terms or self.through == "timestamps":
            return contract
        told = copy.copy(contract)
        if self.through == "settledRound":
            told.settled_by = lambda _now: len(contract.rounds)
        else:
            age = contract.period_seconds
            told.rounds = [replace(each, posted_at=each.posted_at - age) for each in told.rounds]
        return told

    def answer(self, method, params, result):
        if self.through == "timestamps" and method.startswith("eth_getBlockBy") and result:
            return result | {"timestamp": hex(int(result["timestamp"], 16) + 15 * 86400)}
        return result


class ClaimsDepth(Lie):
    """The node says that its head is far higher than it is, and finalized."""

    weight = 2

    def __str__(self):
        return f"{self.name} says that its head is 100 blocks higher, and finalized"

    def begin(self, sim):
        self._chain = sim.chain
        super().begin(sim)

    def question(self, method, params):
        if method != "eth_getBlockByNumber" or params[0] in ("latest", "earliest"):
            return params
        if params[0] in ("finalized", "safe") or int(params[0], 16) > self._chain.head.number:
            return ["latest", False, params[0]]
        return params

    def _number_told(self, params, result):
        asked = params[2] if len(params) > 2 else "latest"
        return asked if asked.startswith("0x") else hex(int(result["number"], 16) + 100)

    def answer(self, method, params, result):
        if method == "eth_getBlockByNumber" and params[0] == "latest":
            return result | {"number": self._number_told(params, result)}
        return result


class OmitsLogs(Lie):
    """The node has no logs, and no error."""

    weight = 1

    def __str__(self):
        return f"{self.name} omits every log"

    def answer(self, method, params, result):
        return [] if method == "eth_getLogs" else result


class LiesToTheSender(Lie):
    """The node changes one of the answers on which a transaction rests."""

    weight = 7
    lies_about = "sending"

    def __init__(self, random, world):
        super().__init__(random, world)
        self.value, self.is_high = (
            random.choice(["nonce", "price", "balance", "gas", "receipt", "simulation"]),
            random.random() < 0.5,
        )

    @classmethod
    def fits(cls, world):
        return super().fits(world) and world.settings.has_key

    def __str__(self):
        return f"{self.name} lies about the {self.value}, {'up' if self.is_high else 'down'}wards"

    def question(self, method, params):
        is_simulation = method in ("eth_call", "eth_estimateGas") and "from" in params[0]
        if self.value == "simulation" and is_simulation:
            raise RpcError("execution reverted", 3, data="0x")
        return params

    def answer(self, method, params, result):
        match self.value, method:
            case "nonce", "eth_getTransactionCount":
                return hex(int(result, 16) + 3 if self.is_high else 0)
            case (
                ("price", "eth_gasPrice" | "eth_maxPriorityFeePerGas")
                | ("balance", "eth_getBalance")
                | ("gas", "eth_estimateGas")
            ):
                return hex(int(result, 16) * 1000 if self.is_high else int(result, 16) // 1000)
            case "receipt", "eth_getTransactionReceipt" if result:
                return result | {"status": "0x0", "gasUsed": "0xffffff"} if self.is_high else None
        return result
