"""The state database's content, as records."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from watchtower.daemon.store.records import Record
from watchtower.daemon.store.schema import TABLES
from watchtower.daemon.store.sqlite import StateError, read_tables
from watchtower.support.codec import Malformed

_R = TypeVar("_R", bound=Record)

Changes = Mapping[tuple[type[Record], tuple[Any, ...]], tuple[Record, bool]]
"""By a record's kind and key: the record, and whether it is to be kept or deleted."""


@dataclass(frozen=True, slots=True)
class Saved:
    """All the records that the file held when it was read, and the keys of its strings."""

    records: dict[type, list[Any]]
    strings: set[tuple[str, bytes]]

    @classmethod
    def read(cls, path: Path) -> "Saved":
        queries = [table.select for table in TABLES.values()]
        *tables, strings = read_tables(path, [*queries, "SELECT address, commitment FROM strings"])
        try:
            return cls(
                {
                    kind: [table.load(row) for row in rows]
                    for (kind, table), rows in zip(TABLES.items(), tables, strict=True)
                },
                {(row["address"], bytes.fromhex(row["commitment"])) for row in strings},
            )
        except (Malformed, ValueError, TypeError) as error:
            raise StateError.damaged(path, error) from None

    def all(self, kind: type[_R], address: str | None = None) -> list[_R]:
        """The records of a kind in the order of their keys, or one ceremony's."""
        return [
            each
            for each in self.records.get(kind, [])
            if address is None or each.address == address
        ]

    def after(self, changes: Changes) -> "Saved":
        """What the file will hold once these are written."""
        tables = {kind: {TABLES[kind].key(r): r for r in self.all(kind)} for kind in TABLES}
        for (kind, key), (record, keep) in changes.items():
            if keep:
                tables[kind][key] = record
            else:
                tables[kind].pop(key, None)
        records = {kind: [rows[key] for key in sorted(rows)] for kind, rows in tables.items()}
        return Saved(records, self.strings)
