import contextlib
import json

from eth_account import Account

from tests.harness import eventually, http, unhex
from watchtower.chain.ceremony import abi
from watchtower.protocol import kzg


class RpcError(Exception):
    def __init__(self, error):
        super().__init__(error["message"])
        data = str(error.get("data"))
        self.reason = abi.error_name(unhex(data)) if data.startswith("0x") else None


class Reverted(Exception):
    pass


class Devnet:
    """A node with unlocked accounts, spoken to without the code under test."""

    def __init__(self, url):
        self.url = url
        self.accounts = self.rpc("eth_accounts")
        self.chain_id = int(self.rpc("eth_chainId"), 16)
        self.blobs = {}
        """Every blob that was sent from here, by its versioned hash."""

    def rpc(self, method, *params):
        message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        reply = json.loads(http(self.url, json.dumps(message).encode())[1])
        if "error" in reply:
            raise RpcError(reply["error"])
        return reply["result"]

    def _fields(self, to, data, sender, gas, value=0, blobs=(), **others):
        fields = {"from": sender or self.accounts[0], "to": to, "data": f"0x{data.hex()}"} | others
        if gas:
            fields["gas"] = hex(gas)
        if value:
            fields["value"] = value if isinstance(value, str) else hex(value)
        if blobs:
            hashes = map(kzg.versioned_hash, kzg.commitments(blobs))
            fields |= {"blobVersionedHashes": _hexes(hashes), "maxFeePerBlobGas": hex(10**10)}
        return fields

    def _sidecar(self, sender, blobs):
        """Cell proofs are slow to make, and anvil checks none for an impersonated account."""
        self.rpc("anvil_impersonateAccount", sender)
        commitments = kzg.commitments(blobs)
        self.blobs.update(zip(map(kzg.versioned_hash, commitments), blobs, strict=True))
        return {
            "blobs": _hexes(blobs),
            "commitments": _hexes(commitments),
            "cellProofs": _hexes(commitments) * 128,
        }

    def call(self, to, data, sender=None, gas=None, **options):
        return unhex(self.rpc("eth_call", self._fields(to, data, sender, gas, **options), "latest"))

    def refusal(self, to, data, sender=None, gas=None, **options):
        """The name of the contract's error, or the node's words, or None if the call succeeds."""
        try:
            self.call(to, data, sender, gas, **options)
        except RpcError as error:
            return error.reason or str(error)
        return None

    def submit(self, to, data, sender=None, gas=None, blobs=(), **options):
        """`options` are `value`, in wei, and other fields as the node takes them."""
        fields = self._fields(to, data, sender, gas, blobs=blobs, **options)
        sidecar = self._sidecar(fields["from"], blobs) if blobs else {}
        return self.rpc("eth_sendTransaction", fields | sidecar)

    def receipt(self, transaction):
        def fetch():
            with contextlib.suppress(RpcError):  # geth refuses while it is indexing
                return self.rpc("eth_getTransactionReceipt", transaction)

        found = eventually(fetch)
        # The next call, or estimate of gas, must run on top of this block.
        eventually(lambda: self.height() >= int(found["blockNumber"], 16))
        return found

    def send(self, to, data, sender=None, gas=None, value=0, blobs=(), **fields):
        receipt = self.receipt(self.submit(to, data, sender, gas, blobs, value=value, **fields))
        if receipt["status"] != "0x1":
            raise Reverted(self.refusal(to, data, sender, value=value, blobs=blobs))
        return receipt

    def funded_account(self, ether=10):
        account = Account.create()
        self.fund(account.address, ether)
        return account

    def fund(self, address, ether):
        self.rpc("anvil_setBalance", address, hex(int(ether * 10**18)))

    def balance(self, address):
        return int(self.rpc("eth_getBalance", address, "latest"), 16)

    def now(self):
        """The last block's timestamp."""
        return int(self.rpc("eth_getBlockByNumber", "latest", False)["timestamp"], 16)

    def pass_time(self, seconds):
        """Mine a block this long after the last. The chain's clock runs on from there."""
        self.rpc("evm_mine", self.now() + seconds)

    def height(self):
        return int(self.rpc("eth_blockNumber"), 16)

    def nonce(self, address):
        return int(self.rpc("eth_getTransactionCount", address, "latest"), 16)

    def mine(self, blocks=1):
        self.rpc("anvil_mine", hex(blocks))

    def automine(self, on):
        self.rpc("evm_setAutomine", on)

    def snapshot(self):
        return self.rpc("evm_snapshot")

    def revert(self, snapshot):
        """Drop the blocks since the snapshot. Their replacements will have other hashes."""
        assert self.rpc("evm_revert", snapshot)
        self.rpc("anvil_setCoinbase", Account.create().address)

    def set_base_fee(self, gwei):
        self.rpc("anvil_setNextBlockBaseFeePerGas", hex(int(gwei * 10**9)))

    def pool(self, address):
        """An account's transactions that are not mined."""
        content = self.rpc("txpool_content")
        return [
            transaction
            for part in (content["pending"], content["queued"])
            for sender, by_nonce in part.items()
            if sender.lower() == address.lower()
            for transaction in by_nonce.values()
        ]


def _hexes(items):
    return [f"0x{item.hex()}" for item in items]


def gas_used(*receipts):
    return sum(int(receipt["gasUsed"], 16) for receipt in receipts)
