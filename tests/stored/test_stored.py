"""What users stored must open in every later release. The samples are never made again."""

import contextlib
import json
import re
import shutil
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.harness import BACKEND
from tests.harness.process import cause_of, run
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.store.records import Fraud, ObservedRound
from watchtower.daemon.store.sqlite import Database
from watchtower.daemon.store.write_behind import Saved
from watchtower.operator.state import open_folder
from watchtower.protocol.aggregation import validate_batch

ADDRESS = "0x5FbDB2315678afecb367f032d93F642f64180aa3"


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")


def test_a_receipt_its_key_list_and_a_transcript(v1):
    check = (
        "check-inclusion",
        "--receipt",
        v1 / "receipt.json",
        "--transcript",
        v1 / "transcript.json",
    )
    assert run("verify", v1 / "transcript.json").returncode == 0
    assert run(*check).stdout.startswith("Included: the contribution is in round 1.")

    receipt = json.loads((v1 / "receipt.json").read_text())
    (v1 / "receipt.json").write_text(json.dumps(receipt | {"version": 2}))
    assert "it has version 2" in cause_of(run(*check))


async def test_the_operator_s_folder(v1):
    published = json.loads((v1 / "receipt.json").read_text())["basis"]["batch"]
    with open_folder(v1 / "operator") as folder:
        batch, report = folder.load_batch(), await folder.report(published)
        assert sorted(each.nonce for each in folder.load_submissions() if each.succeeded) == [0, 1]
    assert (report.state, len(report.keys), batch.basis.base_round, len(batch.keys)) == (
        "published",
        2,
        1,
        1,
    )
    validate_batch(BACKEND, batch.powers.update, batch.basis.vk_pre)


def test_the_daemon_s_database(v1, receiver, make_daemon):
    """It was stopped with a fraud live, its proof pending, and two alerts undelivered."""
    daemon = make_daemon(SimpleNamespace(address=ADDRESS), rpc=["http://127.0.0.1:1"])
    with contextlib.closing(sqlite3.connect(daemon.database)) as database:
        database.executescript((v1 / "watchtower.sql").read_text())
    saved = Saved.read(daemon.database)
    assert [(each.nonce, each.pending) for each in saved.all(Submission)] == [(0, False), (1, True)]
    assert len(saved.strings) == 1

    daemon.start()
    receiver.wait("challenge_stuck")
    assert receiver.kinds() == ["fraud_detected", "challenge_stuck"]
    assert daemon.verdicts() == ["well_formed", "ill_formed"]
    assert [fraud["state"] for fraud in daemon.ceremony()["frauds"]] == ["live", "disproved"]
    assert [each["kind"] for each in daemon.status()["conditions"]] == ["challenge_stuck"]


def test_version_1_of_the_database_is_read_unchanged_and_then_migrated(v1, tmp_path):
    old, new = tmp_path / "old.db", tmp_path / "new.db"
    with contextlib.closing(sqlite3.connect(old)) as database:
        database.executescript((v1 / "watchtower.sql").read_text())
        counts = {
            table: database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
            for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        }
    content, before = old.read_bytes(), Saved.read(old)
    assert old.read_bytes() == content
    assert all(each.publication for each in before.all(ObservedRound))

    def layout(path):
        with contextlib.closing(Database(path)) as database:
            database.write([])
        with contextlib.closing(sqlite3.connect(path)) as database:
            tables = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
            return {name: re.sub("--.*", "", sql).split() for name, sql in tables}

    assert layout(old) == layout(new)
    with contextlib.closing(sqlite3.connect(old)) as database:
        for table, count in counts.items():
            assert database.execute(f"SELECT count(*) FROM {table}").fetchone() == (count,)
    assert Saved.read(old).all(Fraud) == before.all(Fraud)
