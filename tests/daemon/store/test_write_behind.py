"""The store in this process, on disks that refuse or hang."""

import asyncio
import os
import sqlite3
import threading

import pytest

from tests.harness.faults import well_formed
from watchtower.daemon.store import lock, sqlite, write_behind
from watchtower.daemon.store.records import Chain
from watchtower.daemon.store.sqlite import Database, StateError
from watchtower.daemon.store.write_behind import Saved, open_store
from watchtower.protocol.string import Shape
from watchtower.support.waiting import beside

ADDRESS, SHAPE = "0x" + "11" * 20, Shape(4, 2, 4)
A, B, C = (bytes([number]) * 32 for number in range(3))
STRING = well_formed(4, 2, 5, SHAPE.curve)


class Disk:
    def __init__(self):
        self.answers = threading.Event()
        self.answers.set()
        self.full = False


@pytest.fixture
def disk(monkeypatch):
    disk, write = Disk(), Database.write

    def unwell(database, statements):
        disk.answers.wait()
        if disk.full:
            raise sqlite3.OperationalError("database or disk is full")
        write(database, statements)

    monkeypatch.setattr(Database, "write", unwell)
    yield disk
    disk.answers.set()


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_PATIENCE_SECONDS", "_RETRY_SECONDS"):
        monkeypatch.setattr(write_behind, name, 0.05)
    monkeypatch.setattr(write_behind, "_HUNG_SECONDS", 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.db"


async def until(probe):
    async with asyncio.timeout(45):
        while not probe():
            await asyncio.sleep(0.005)


async def without_waiting(call):
    """It may take turns of the event loop, and no timer."""
    task = asyncio.ensure_future(call)
    for _ in range(5):
        await asyncio.sleep(0)
    return task.result()


async def test_once_the_disk_is_known_to_hang_nothing_waits_for_it(path, disk, impatient):
    async with open_store(path) as (store, _), beside(store.run()):
        await store.save_string(ADDRESS, A, STRING)
        await until(lambda: not store._has_changes)
        disk.answers.clear()
        store.put(Chain(1, None))
        await until(lambda: store.failure)

        await without_waiting(store.flush())
        await without_waiting(store.save_string(ADDRESS, B, STRING))
        assert await without_waiting(store.load_string(ADDRESS, B, SHAPE)) == STRING
        assert await without_waiting(store.load_string(ADDRESS, A, SHAPE)) is None
        assert store.strings_of(ADDRESS) == {A, B}
        with pytest.raises(StateError, match="does not answer"):
            await without_waiting(store.read_again())

        disk.answers.set()
        await until(lambda: not store._has_changes)
        assert store.failure is None
        assert Saved.read(path).strings == {(ADDRESS, A), (ADDRESS, B)}
        assert Saved.read(path).all(Chain) == [Chain(1, None)]

        disk.answers.clear()
        store.put(Chain(2, None))
        await until(lambda: store.failure)
        await without_waiting(store.close())


async def test_strings_wait_for_a_full_disk_within_a_bound(path, disk, monkeypatch):
    monkeypatch.setattr(write_behind, "_MOST_WAITING_BYTES", 2 * SHAPE.string_bytes)
    async with open_store(path) as (store, _):
        disk.full = True
        for commitment in (A, B, C):
            await store.save_string(ADDRESS, commitment, STRING)
        assert (store.strings_of(ADDRESS), store.failure) == ({A, B}, "database or disk is full")
        await store.delete_strings(ADDRESS, [A])
        await store.save_string(ADDRESS, C, STRING)
        disk.full = False
    assert Saved.read(path).strings == {(ADDRESS, B), (ADDRESS, C)}


async def test_the_last_word_on_a_string_or_a_record_holds(path, disk):
    async with open_store(path) as (store, _):
        store.put(Chain(1, None))
        for commitment in (A, B):
            await store.save_string(ADDRESS, commitment, STRING)
        disk.full = True
        await store.delete_strings(ADDRESS, [A, B, C])
        await store.save_string(ADDRESS, A, STRING)
        store.delete(Chain(1, None))
        store.put(Chain(2, None))
        assert (await store.read_again()).all(Chain) == [Chain(2, None)]
        assert await store.load_string(ADDRESS, B, SHAPE) is None
        disk.full = False
    assert Saved.read(path).strings == {(ADDRESS, A)}


@pytest.mark.parametrize("earlier", [[], [Chain(1, None)]], ids=["new", "used"])
async def test_a_disk_that_hangs_at_the_start(path, earlier, impatient):
    """Opening a named pipe blocks until its other end is opened."""
    Database(path).write(write_behind.TABLES[Chain].upsert(each) for each in earlier)
    os.mkfifo(lock.lock_path(path))
    async with open_store(path) as (store, saved), beside(store.run()):
        assert (saved.all(Chain), store.failure) == ([], "its disk does not answer")
        store.put(Chain(2, None))
        await without_waiting(store.save_string(ADDRESS, A, STRING))
        other_end = os.open(lock.lock_path(path), os.O_RDONLY | os.O_NONBLOCK)
        await until(lambda: "does not answer" not in str(store.failure))
        assert "restart the daemon" in store.failure if earlier else store.failure is None
    os.close(other_end)
    assert Saved.read(path).all(Chain) == (earlier or [Chain(2, None)])
    assert Saved.read(path).strings == {(ADDRESS, A)}


async def test_a_backup_in_a_read_only_folder_is_read_locked_and_left_alone(path, monkeypatch):
    async with open_store(path) as (store, _):
        await store.save_string(ADDRESS, A, STRING)
    lock.lock_path(path).unlink()
    lock.lock_path(path).mkdir()  # so that not even root can open it
    monkeypatch.setattr(sqlite.os, "access", lambda *_: False)
    before = sorted(path.parent.iterdir())
    async with open_store(path) as (store, _):
        assert store.failure
        assert await store.load_string(ADDRESS, A, SHAPE) == STRING
        assert sorted(path.parent.iterdir()) == before
        with pytest.raises(StateError, match="another watchtower"):
            async with open_store(path):
                pass


async def test_a_missing_folder_is_a_mistake_in_the_settings(tmp_path):
    with pytest.raises(StateError, match=r"cannot create .*: No such file"):
        async with open_store(tmp_path / "typo" / "state.db"):
            pass
