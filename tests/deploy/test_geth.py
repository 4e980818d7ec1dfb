"""On go-ethereum, through its real transaction pools."""

import contextlib
import os
import signal
import subprocess
from functools import partial

import pytest

from tests.harness import BACKEND, eventually
from tests.harness.ceremony import Ceremony
from tests.harness.command import answer, at
from tests.harness.devnet import Devnet
from tests.harness.faults import damage
from tests.harness.operator import Operator, contribute, free_port, inclusion
from tests.harness.sending import current, follow, senders, until
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import GWEI
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.nonces import AccountBusy
from watchtower.chain.sending.signers import KeySource, open_signer
from watchtower.formats.export import export_pieces
from watchtower.operator.state import open_folder
from watchtower.protocol.carrier import BLOBS
from watchtower.protocol.commitment import commit

pytestmark = [pytest.mark.geth, pytest.mark.native]

NOBODY = "0x" + "11" * 20


class Geth(Devnet):
    """`geth --dev`, which can be killed and then started again on the same folder and port."""

    def __init__(self, stack, command, port):
        self._stack, self._command, self.url = stack, command, f"http://127.0.0.1:{port}"
        self.start()
        super().__init__(self.url)

    def start(self, *options):
        def answers():
            with contextlib.suppress(OSError):
                return self.rpc("eth_accounts")

        self.process = self._stack.enter_context(subprocess.Popen([*self._command, *options]))
        self._stack.callback(self.process.kill)
        eventually(answers)

    def stop(self, number):
        self.process.send_signal(number)
        self.process.wait()

    def fund(self, address, ether):
        self.send(address, b"", value=hex(ether * 10**18))


@pytest.fixture
def start_geth(stack, tmp_path):
    def start(*options):
        port = str(free_port())
        command = [
            *(os.environ["GETH"], "--dev", "--dev.gaslimit", "60000000", *options),
            *("--datadir", tmp_path / f"geth-{port}", "--ipcdisable", "--verbosity", "1"),
            *("--nodiscover", "--maxpeers", "0", "--nat", "none"),
            *("--http", "--http.addr", "127.0.0.1", "--http.port", port),
            *("--ws", "--ws.addr", "127.0.0.1", "--ws.port", port),
        ]
        return Geth(stack, command, port)

    return start


@pytest.fixture
def devnet(start_geth):
    return start_geth()


@pytest.fixture
def frozen(start_geth):
    """It mines nothing, so its pool can be looked at. Every `--dev` chain has the same account."""
    return start_geth("--dev.period", "3600")


@pytest.fixture
async def make_sender(frozen):
    """Its senders have geth for their remote signer."""
    source = KeySource(signer_url=frozen.url, signer_address=frozen.accounts[0])
    async with open_signer(source) as signer, senders(None) as make:
        await signer.check(frozen.chain_id)
        yield partial(make, signer=signer)


def held(geth, submission):
    """For each attempt, whether the pool has it."""
    hashes = (f"0x{attempt.hash.hex()}" for attempt in submission.attempts)
    return [geth.rpc("eth_getTransactionByHash", each) is not None for each in hashes]


def test_the_main_scenario_at_full_size(devnet, receiver, make_daemon, stack, tmp_path):
    ceremony = Ceremony.deploy(devnet, 2**15, 2)
    daemon = make_daemon(ceremony, rpc=[f"ws{devnet.url[4:]}", devnet.url]).start()
    assert daemon.run_once("doctor").returncode == 0
    string = ceremony.publish().string
    daemon.await_safe(1)

    for done, (change, position) in enumerate(
        [(damage(1, 20_001), (1, 20_001)), (damage(2, 2, "outside the subgroup"), (2, 2))], start=1
    ):
        ceremony.publish(change, string)
        alert = receiver.wait("fraud_disproved", done)
        assert (alert["round"], alert["group"], alert["index"]) == (2, *position)
        assert devnet.receipt(alert["transaction"])["from"] == daemon.account.address.lower()
        assert ceremony.count() == 1

    operator = stack.enter_context(Operator(tmp_path / "operator", ceremony)).start()
    contribute(operator.url, tmp_path / "a", tmp_path / "b")
    daemon.await_safe(2)
    assert devnet.nonce(operator.account.address) == 16
    assert inclusion(ceremony, tmp_path / "a").outcome == "included"
    assert set(receiver.kinds()) == {"fraud_detected", "fraud_disproved"}


@pytest.mark.parametrize("confirmations", [1, "finalized"])
def test_geth_is_killed_under_the_daemon(ceremony, devnet, receiver, make_daemon, confirmations):
    """geth writes its state only when it stops cleanly. So the kill revives a fraud."""
    daemon = make_daemon(
        ceremony,
        rpc=[f"ws{devnet.url[4:]}"],
        chain={"confirmations": confirmations},
        alerts={"unreachable_after_seconds": 1},
    )
    ceremony.publish()
    ceremony.publish_bad()
    devnet.stop(signal.SIGTERM)
    devnet.start()
    daemon.start()
    ceremony.await_count(1)
    lost = devnet.rpc("eth_getBlockByNumber", "latest", False)

    devnet.stop(signal.SIGKILL)
    receiver.wait("chain_unreachable")
    assert daemon.get("/readyz")[0] == 503
    # Without this option geth would itself send the lost proof again.
    devnet.start("--txpool.nolocals")
    while devnet.height() <= int(lost["number"], 16):
        devnet.fund(NOBODY, 1)
    assert devnet.rpc("eth_getBlockByNumber", lost["number"], False)["hash"] != lost["hash"]
    receiver.wait("chain_unreachable_recovered")
    ceremony.await_count(1)

    ceremony.publish_bad(index=5)
    ceremony.await_count(1)
    assert devnet.nonce(daemon.account.address) == 2
    assert len(daemon.events("started")) == 1


async def test_blobs_are_replaced_cancelled_and_sent_again_after_a_restart(
    frozen, devnet, make_sender, tmp_path
):
    blobs = await make_blobs(b"".join(n.to_bytes(32) for n in range(4 * 4096)))
    with open_folder(tmp_path / "operator") as folder:
        sender = await make_sender(frozen, journal=folder, replace_after_seconds=0)
        kept = await sender.send(Call(NOBODY, b"", "kept", blobs=blobs))
        unwanted = await sender.send(Call(NOBODY, b"", "unwanted", blobs=blobs[:2]))
        assert held(frozen, kept) == held(frozen, unwanted) == [True]
        with pytest.raises(AccountBusy):
            await sender.send(Call(NOBODY, b"", "plain"))

        await sender.advance(intents={"unwanted": Intent(cancel=True)})
        account = sender.snapshot()
        kept, unwanted = account.unsettled
        assert [account.refusal(each) for each in account.unsettled] == [None, None]
        assert [held(frozen, each)[-1] for each in account.unsettled] == [True, True]
        assert [len(each.attempts) for each in account.unsettled] == [2, 2]
        restored = sorted(folder.load_submissions(), key=lambda each: each.nonce)

    # A node that has never heard of them.
    sender = await make_sender(devnet, restored=restored)
    await until(sender, lambda: not sender.snapshot().unsettled)
    restored = sender.snapshot().submissions
    assert (restored[0].succeeded, restored[1].cancelled) == (True, True)
    receipt = devnet.receipt(f"0x{kept.attempts[-1].hash.hex()}")
    assert int(receipt["blobGasUsed"], 16) == 4 * 2**17
    plain = await sender.send(Call(NOBODY, b"", "plain"))
    assert (await follow(sender, plain)).succeeded


async def test_a_stranger_s_transaction_with_a_high_cap_is_outbid(frozen, make_sender):
    fees = {"maxFeePerGas": hex(100 * GWEI), "maxPriorityFeePerGas": hex(GWEI // 1000)}
    frozen.submit(NOBODY, b"", **fees)
    sender = await make_sender(frozen)
    submission = await sender.send(Call(NOBODY, b"", "ours"))
    await until(sender, lambda: not sender.snapshot().refusal(submission))
    submission = current(sender, submission)
    assert held(frozen, submission)[-1]
    first, *_, last = (each.fees for each in submission.attempts)
    assert len(submission.attempts) <= 5
    assert last.tip_wei < 2 * first.tip_wei


def test_seed_and_the_operator_post_blobs(devnet, beacon, stack, tmp_path):
    def sent(account):
        """How many blobs each of its transactions carried."""
        blocks = (
            devnet.rpc("eth_getBlockByNumber", hex(n), True) for n in range(devnet.height() + 1)
        )
        mined = (each for block in blocks for each in block["transactions"])
        own = (each for each in mined if each["from"] == account.address.lower())
        return [len(each["blobVersionedHashes"]) for each in own]

    seeded = Ceremony.deploy(devnet, 2**15, 1, carrier=BLOBS)
    string, seeder = seeded.string(), devnet.funded_account()
    (path := tmp_path / "powers").write_bytes(b"".join(export_pieces(string, {})))
    assert answer("seed", path, *at(seeded), account=seeder)["round"] == 1
    assert seeded.commitments() == [commit(BACKEND, string, seeded.shape)]
    assert sent(seeder) == [4, 4]

    fresh = Ceremony.deploy(devnet, 5000, 1, 4096, carrier=BLOBS)
    operator = Operator(tmp_path / "operator", fresh, batch_size=1, beacon=beacon.url)
    contribute(stack.enter_context(operator).start().url, tmp_path / "receipt")
    operator.wait("update_mined")
    assert (fresh.count(), sent(operator.account)) == (1, [1, 1])
