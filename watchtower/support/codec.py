"""Dataclasses to and from JSON, with bytes as hexadecimal."""

import json
from collections.abc import Collection
from typing import Any, Final, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import from_json

from watchtower.errors import InputError
from watchtower.support.redact import foreign

_T = TypeVar("_T")

_MOST_VALUES: Final = 2**21


class Malformed(InputError):
    """A document does not have the form of its type."""


def parse_json(text: str | bytes) -> Any:
    """Use this for all JSON from outside. Whatever it refuses, it raises `ValueError`.

    That includes NaN, nesting past 200 levels and integers past 4,300 digits. Importing py_ecc
    lifts Python's recursion limit, and `json.loads` then overflows the C stack.
    """
    return from_json(bounded(text, _MOST_VALUES), allow_inf_nan=False, cache_strings=False)


def bounded(text: str | bytes, most_values: int) -> bytes:
    """JSON as UTF-8, unless it may hold more values than this.

    A value takes as little as two bytes of text, and up to a thousand once it is parsed and found
    wrong, so a limit on bytes alone bounds neither time nor memory well.
    """
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    if data.count(b",") + data.count(b"[") + data.count(b"{") > most_values:
        raise Malformed(f"it has more than {most_values:,} values")
    return data


def first_problem(error: ValidationError, skip: int = 0) -> str:
    """One line, which quotes no value. `skip` drops outer levels from the location."""
    first = error.errors(include_url=False, include_context=False, include_input=False)[0]
    where = ".".join(map(str, first["loc"][skip:]))
    what = first["msg"].removeprefix("Value error, ")
    return foreign(f"{where}{': ' if where else ''}{what[:1].lower()}{what[1:]}")


class Codec(Generic[_T]):
    """A converter between one dataclass and the JSON values in which it is stored."""

    def __init__(self, kind: type[_T]) -> None:
        # pydantic takes no settings for a plain dataclass, but passes a container's down to it.
        self._adapter: TypeAdapter[list[_T]] = TypeAdapter(
            list[kind],  # type: ignore[valid-type]
            config=ConfigDict(ser_json_bytes="hex", val_json_bytes="hex"),
        )

    def dump(self, value: _T, only: Collection[str] | None = None) -> dict[str, Any]:
        include = None if only is None else {0: set(only)}
        fields: dict[str, Any] = self._adapter.dump_python([value], mode="json", include=include)[0]
        return fields

    def load(self, fields: object) -> _T:
        try:
            return self._adapter.validate_json(json.dumps([fields]))[0]
        except ValidationError as error:
            raise Malformed(first_problem(error, skip=1)) from None
