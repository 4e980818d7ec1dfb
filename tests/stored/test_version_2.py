"""What 0.2.0 stored of a bonded ceremony on BLS12-381 in blobs. The samples are never made again.

The daemon was stopped with one fraud disproved and the next one live, its proof pending and stuck,
and two alerts undelivered. The operator had published one round and let a slot pass, and was killed
with its next update pending.
"""

import contextlib
import json
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.harness import get_json
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.operator import Operator
from tests.harness.process import run
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.daemon.store.write_behind import open_store
from watchtower.operator.state import open_folder
from watchtower.protocol.carrier import BLOBS
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape

ADDRESS = "0x5FbDB2315678afecb367f032d93F642f64180aa3"
SAMPLES = Path(__file__).with_name("v2")
SHAPE = Shape(4, 2, 2048, BLS12_381, BLOBS)


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "v2")


def restore(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript((SAMPLES / "watchtower.sql").read_text())
    return path


def tables_of(path):
    def parsed(value):
        return json.loads(value) if str(value).startswith(("{", "[")) else value

    with contextlib.closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            name: [
                {column: parsed(value) for column, value in dict(row).items()}
                for row in sorted(database.execute(f"SELECT * FROM {name}"), key=lambda r: r[:3])
            ]
            for (name,) in names
        }


def assert_kept(old, new, where=""):
    """A later release may add members, and must lose none."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_kept(value, new[name], f"{where}.{name}")
    elif isinstance(old, list):
        for position, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{where}[{position}]")
    else:
        assert new == old, where


@pytest.mark.native
async def test_every_value_of_the_database_is_read_and_can_be_written_again(tmp_path):
    old, new = restore(tmp_path / "old.db"), tmp_path / "new.db"
    sample = tables_of(old)
    assert all(sample.values())
    async with open_store(old) as (source, saved), open_store(new) as (copy, _):
        for records in saved.records.values():
            for record in records:
                copy.put(record)
        [(address, commitment)] = saved.strings
        string = await source.load_string(address, commitment, SHAPE)
        assert commit(default_backend(BLS12_381), string, SHAPE) == commitment
        await copy.save_string(address, commitment, string)
    assert_kept(sample, tables_of(new))


@pytest.mark.native
def test_the_daemon_takes_up_its_database(receiver, make_daemon):
    nowhere = ["http://127.0.0.1:1"]
    daemon = make_daemon(SimpleNamespace(address=ADDRESS), rpc=nowhere, chain={"beacon": nowhere})
    sample = tables_of(restore(daemon.database))
    daemon.start()
    receiver.wait("challenge_stuck")
    assert_kept([row["alert"] for row in sample["outbox"]], receiver.all()[:2])
    assert daemon.verdicts() == ["well_formed", "ill_formed"]
    assert [(each["state"], each["reward_wei"]) for each in daemon.ceremony()["frauds"]] == [
        ("live", None),
        ("disproved", str(TERMS.bond_wei // 2)),
    ]
    assert [each["kind"] for each in daemon.status()["conditions"]] == ["challenge_stuck"]
    assert daemon.stop() == 0
    left = tables_of(daemon.database)
    for table in ("strings", "transactions", "verdicts", "frauds"):
        assert_kept(sample[table], left[table], table)


@pytest.mark.native
def test_a_receipt_its_key_list_and_exports(v2):
    for name in ("export.json", "transcript.json"):
        assert run("verify", v2 / name).returncode == 0
    outcome = run(
        "check-inclusion", "--receipt", v2 / "receipt.json", "--transcript", v2 / "transcript.json"
    )
    assert outcome.stdout.startswith("Included: the contribution is in round 1.")


async def test_every_value_of_the_operator_s_folder_is_read_and_can_be_written_again(v2, tmp_path):
    with open_folder(v2 / "operator") as old, open_folder(tmp_path / "new") as new:
        await new.save_batch(old.load_batch())
        await new.save_losses(old.load_losses())
        for submission in old.load_submissions():
            await new.save(submission)
    paths = [*old.path.glob("*.json"), *old.path.glob("transactions/*")]
    assert len(paths) == 7
    for path in paths:
        again = new.path / path.relative_to(old.path)
        assert_kept(json.loads(path.read_text()), json.loads(again.read_text()), path.name)


@pytest.mark.native
def test_the_operator_takes_up_its_folder(v2, devnet, beacon, stack):
    terms = replace(TERMS, slot_seconds=1200, challenge_period_seconds=86400)
    ceremony = Ceremony.deploy(devnet, n=4, terms=terms, curve=BLS12_381, carrier=BLOBS)
    operator = stack.enter_context(Operator(v2 / "operator", ceremony, beacon=beacon.url)).start()
    receipt = json.loads((v2 / "receipt.json").read_text())
    report = get_json(f"{operator.url}/v1/batches/{receipt['basis']['batch']}")
    assert (report["state"], report["keys"]) == ("published", [receipt["key"]])
