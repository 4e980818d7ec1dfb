"""Which table holds which record, and the statements that keep it there."""

import contextlib
import json
import sqlite3
from typing import Any, Final, Generic, TypeVar

from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.store.alerts import Condition, OutboxEntry
from watchtower.daemon.store.records import (
    Ceremony,
    Chain,
    Checkpoints,
    Fraud,
    ObservedRound,
    Record,
    VerdictRecord,
)
from watchtower.daemon.store.sqlite import SCHEMA, Statement
from watchtower.support.codec import Codec

_T = TypeVar("_T")


class Table(Generic[_T]):
    """Its columns and key are read from the schema. No other text reaches its statements."""

    def __init__(self, name: str, kind: type[_T]) -> None:
        with contextlib.closing(sqlite3.connect(":memory:")) as blank:
            blank.executescript(SCHEMA)
            columns = blank.execute("SELECT name, pk FROM pragma_table_info(?)", [name]).fetchall()
        self._codec = Codec(kind)
        self._columns = [column for column, _ in columns]
        self._key = [column for column, in_key in columns if in_key]
        key = ", ".join(self._key)
        self.select = f"SELECT * FROM {name} ORDER BY {key}"  # noqa: S608
        self._upsert = f"REPLACE INTO {name} VALUES ({', '.join('?' * len(columns))})"  # noqa: S608
        self._delete = f"DELETE FROM {name} WHERE ({key}) = ({', '.join('?' * len(self._key))})"  # noqa: S608

    def load(self, row: dict[str, Any]) -> _T:
        return self._codec.load(row)

    def key(self, record: _T) -> tuple[Any, ...]:
        return tuple(getattr(record, column) for column in self._key)

    def upsert(self, record: _T) -> Statement:
        return self._upsert, self._values(record, self._columns)

    def delete(self, record: _T) -> Statement:
        return self._delete, self._values(record, self._key)

    def _values(self, record: _T, columns: list[str]) -> list[Any]:
        fields = self._codec.dump(record, only=columns)
        values = (fields[column] for column in columns)
        return [json.dumps(value) if isinstance(value, dict | list) else value for value in values]


_NAMES: Final[dict[type[Record], str]] = {
    Chain: "chain",
    Ceremony: "ceremonies",
    Checkpoints: "trails",
    ObservedRound: "rounds",
    VerdictRecord: "verdicts",
    Fraud: "frauds",
    Submission: "transactions",
    OutboxEntry: "outbox",
    Condition: "conditions",
}
TABLES: Final[dict[type[Record], Table[Any]]] = {
    kind: Table(name, kind) for kind, name in _NAMES.items()
}
