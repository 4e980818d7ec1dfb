"""An execution node: JSON-RPC on the model of the chain, in geth's words."""

from collections import Counter

from tests.sim.chain import wire
from tests.sim.chain.contract import Revert, words
from tests.sim.chain.miner import Pool, Refusal
from tests.sim.chain.server import Server
from tests.sim.chain.transactions import Transaction
from tests.sim.machine.network import Reply

_MOST_LAG_TO_GOSSIP = 8
_GAS_PRICE_ORACLE = "0x420000000000000000000000000000000000000f"
_NOT_ABOUT_THE_BID = ("already known", "nonce too low")
_NOBODY = "0x" + "00" * 20


class RpcError(Exception):
    """An error reply."""

    def __init__(self, message, code=-32000, **members):
        super().__init__(message)
        self.error = {"code": code, "message": message, **members}


class Node(Server):
    """Answers from its own head. Its faults may move that head, and change any answer."""

    def __init__(self, name, latency_seconds, clock, random, chain, pool):
        super().__init__(name, latency_seconds, clock, random)
        self.chain = chain
        self.requests = Counter()
        self.contract_reads = 0
        self.most_rounds_shown = Counter()
        """For each contract, the most that it had at any block where a call of it was answered."""
        self.last_head_served = None
        self.refused_nonces = set()
        """Those for which it has refused a bid, in words that could mean that it was too low."""
        self.sockets = {}
        """The subscriptions of each websocket."""
        self.on_broadcast = lambda _transaction: None
        self._pool = pool
        self._own_pool = Pool(chain.rules)

    @property
    def is_sound(self):
        """As the guarantees use the word. One that has lied is never sound again."""
        return not self.lies and all(fault.leaves_sound for fault in self.faults)

    @property
    def lies(self):
        """What it has ever lied about."""
        return {fault.lies_about for fault in self.recent_faults()} - {None}

    def head(self):
        head = self.chain.head
        for fault in self.faults:
            head = min(head, fault.head(self.chain), key=lambda block: block.number)
        return head

    def contract(self, block, address):
        contract = block.contracts.get(address)
        for fault in self.faults if contract else ():
            contract = fault.contract(block, contract)
        return contract

    def receipts(self, block):
        return block.receipts + [each for fault in self.faults for each in fault.receipts(block)]

    def serve(self, _url, message):
        for each in message if isinstance(message, list) else [message or {}]:
            self.requests[each.get("method")] += 1
            if each.get("method") == "eth_sendRawTransaction":
                self.on_broadcast(wire.signed_transaction(each["params"][0]))
        for fault in self.faults:
            if reply := fault.intercept(message):
                return reply
        if message is None:
            return Reply(b"", 101)
        if isinstance(message, list):
            return Reply.of(list(map(self._answer, message)))
        return Reply.of(self._answer(message))

    def announce(self, block):
        """Tell subscribers of a new block. A node with any fault tells them nothing."""
        self.sockets = {socket: each for socket, each in self.sockets.items() if not socket.closed}
        for socket, subscriptions in self.sockets.items() if not self.faults else ():
            for kind, *query in subscriptions:
                news = self._logs(block, *query) if kind == "logs" else [wire.block(block)]
                for result in news:
                    params = {"subscription": "0x1", "result": result}
                    notice = {"jsonrpc": "2.0", "method": "eth_subscription", "params": params}
                    self._clock.after(self.delay_seconds(), socket.deliver, Reply.of(notice))

    def _answer(self, message):
        method, params = message["method"], message["params"]
        reply = {"jsonrpc": "2.0", "id": message["id"]}
        try:
            for fault in self.faults:
                params = fault.question(method, params)
            if method == "eth_subscribe" and "socket" in message:
                self.sockets.setdefault(message["socket"], []).append(params)
                return reply | {"result": "0x1"}
            if not (method.startswith("eth_") and hasattr(self, method)):
                raise RpcError(f"the method {method} does not exist/is not available", -32601)
            result = getattr(self, method)(self.head(), *params)
            for fault in self.faults:
                result = fault.answer(method, params, result)
        except RpcError as refusal:
            if method == "eth_sendRawTransaction" and str(refusal) not in _NOT_ABOUT_THE_BID:
                self.refused_nonces.add(wire.signed_transaction(params[0]).nonce)
            return reply | {"error": refusal.error}
        return reply | {"result": result}

    def _find(self, head, which):
        """A block by tag, number or hash. It also has the abandoned ones up to its height."""
        if isinstance(which, dict):
            block = self._find(head, which.get("blockHash") or which["blockNumber"])
            is_abandoned = block and self.chain.ancestor(head, block.number) is not block
            if is_abandoned and which.get("requireCanonical"):
                raise RpcError("hash is not currently canonical")
            return block
        if which in ("latest", "pending"):
            return head
        if len(which) == 66:
            block = self.chain.by_hash.get(wire.unhex(which))
            return block if block and block.number <= head.number else None
        tags = {"earliest": 0, "finalized": head.finalized, "safe": head.finalized}
        number = tags[which] if which in tags else int(which, 16)
        return self.chain.ancestor(head, number) if number <= head.number else None

    def _state(self, head, which):
        if block := self._find(head, which):
            return block
        raise RpcError("header not found")

    def _logs(self, block, query):
        return [
            log
            for index, receipt in enumerate(self.receipts(block))
            for log in wire.logs(block, index, receipt)
            if wire.matches(log, query)
        ]

    def _mined(self, block, identity):
        identity = wire.unhex(identity)
        while block:
            for index, receipt in enumerate(block.receipts):
                if receipt.transaction.hash == identity:
                    return block, index, receipt
            block = block.parent
        return None

    def _pool_at(self, head):
        """A node that is far behind takes transactions, and passes none on."""
        is_near = self.chain.head.number - head.number <= _MOST_LAG_TO_GOSSIP
        is_cut_off = any(fault.is_cut_off for fault in self.faults)
        return self._pool if is_near and not is_cut_off else self._own_pool

    def _simulate(self, block, fields):
        call = Transaction(
            fields.get("from", _NOBODY).lower(),
            fields["to"].lower(),
            wire.unhex(fields.get("data") or fields.get("input") or ""),
            int(fields.get("value", "0x0"), 16),
        )
        gas = self.chain.gas_for(call)
        if "gas" in fields and int(fields["gas"], 16) < gas:
            raise RpcError("out of gas")
        if call.to == _GAS_PRICE_ORACLE and self.chain.rules.data_fee_wei:
            return words(self.chain.rules.data_fee_wei), gas
        if (contract := self.contract(block, call.to)) is None:
            return b"", gas
        try:
            return contract.call(block.timestamp, call), gas
        except Revert as revert:
            raise RpcError("execution reverted", 3, data=wire.to_hex(revert.data)) from None

    def eth_chainId(self, _head):
        return hex(self.chain.rules.chain_id)

    def eth_syncing(self, _head):
        return False

    def eth_blockNumber(self, head):
        return hex(head.number)

    def eth_getBlockByNumber(self, head, which, *_):
        if which == "latest":
            self.last_head_served = head
        return (block := self._find(head, which)) and wire.block(block)

    eth_getBlockByHash = eth_getBlockByNumber

    def eth_getCode(self, head, address, which="latest"):
        contract = self._state(head, which).contracts.get(address.lower())
        return wire.code(contract.variant) if contract else "0x"

    def eth_call(self, head, fields, which="latest"):
        block, address = self._state(head, which), fields["to"].lower()
        output, _ = self._simulate(block, fields)
        if contract := block.contracts.get(address):
            self.contract_reads += 1
            shown = self.most_rounds_shown
            shown[address] = max(shown[address], len(contract.rounds))
        return wire.to_hex(output)

    def eth_estimateGas(self, head, fields, which="latest"):
        return hex(self._simulate(self._state(head, which), fields)[1])

    def eth_getBalance(self, head, address, which="latest"):
        return hex(self._state(head, which).balances_wei.get(address.lower(), 0))

    def eth_getTransactionCount(self, head, address, which="latest"):
        if which == "pending":
            return hex(self._pool_at(head).next_nonce(address.lower(), head))
        return hex(self._state(head, which).nonces.get(address.lower(), 0))

    def eth_gasPrice(self, head):
        return hex(head.base_fee_wei + head.tip_wei)

    def eth_maxPriorityFeePerGas(self, head):
        return hex(head.tip_wei)

    def eth_feeHistory(self, head, count, which, percentiles=()):
        last, count = self._state(head, which), count if isinstance(count, int) else int(count, 16)
        numbers = range(max(0, last.number - count + 1), last.number + 1)
        return wire.fee_history([self.chain.ancestor(last, each) for each in numbers], percentiles)

    def eth_getLogs(self, head, query):
        ends = (query.get("blockHash") or query.get(e, "latest") for e in ("fromBlock", "toBlock"))
        first, block = (self._find(head, each) for each in ends)
        if not (first and block):
            raise RpcError("block range extends beyond current head block", -32602)
        found = []
        while block and block.number >= first.number:
            if block.receipts or self.faults:
                found[:0] = self._logs(block, query)
            block = block.parent
        return found

    def eth_getTransactionByBlockHashAndIndex(self, head, which, index):
        block, index = self._find(head, which), int(index, 16)
        receipts = self.receipts(block) if block else []
        return wire.transaction(block, index, receipts[index]) if index < len(receipts) else None

    def eth_getTransactionByHash(self, head, identity):
        return (mined := self._mined(head, identity)) and wire.transaction(*mined)

    def eth_getTransactionReceipt(self, head, identity):
        return (mined := self._mined(head, identity)) and wire.receipt(*mined)

    def eth_sendRawTransaction(self, head, raw):
        transaction = wire.signed_transaction(raw)
        try:
            self._pool_at(head).admit(transaction, head)
        except Refusal as refusal:
            raise RpcError(str(refusal)) from None
        return wire.to_hex(transaction.hash)
