"""Curves and carriers are stored by name. Annotate a field with these types to have that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic_core import core_schema

from watchtower.curve import CURVES
from watchtower.curve.definition import Curve
from watchtower.protocol.carrier import CARRIERS, Carrier


@dataclass(frozen=True, eq=False)
class _ByName:
    """A pydantic annotation that reads and writes a value as its name."""

    known: Mapping[str, Curve | Carrier]

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self._find,
            serialization=core_schema.plain_serializer_function_ser_schema(lambda it: it.name),
        )

    def _find(self, given: object) -> Curve | Carrier:
        for name, value in self.known.items():
            if given in (name, value):
                return value
        raise ValueError(f"must be {' or '.join(self.known)}")


NamedCurve = Annotated[Curve, _ByName(CURVES)]
NamedCarrier = Annotated[Carrier, _ByName(CARRIERS)]
