"""JSON documents with a fixed form: bytes as 0x-hex, and a one-line cause for each refusal."""

import json
from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError

from watchtower.curve.bn254 import G1_ELEMENT_BYTES, G1_POINT_BYTES, G2_ELEMENT_BYTES
from watchtower.curve.definition import G1, G2
from watchtower.errors import InputError
from watchtower.support.codec import Malformed, first_problem
from watchtower.support.files import read_text, replacing
from watchtower.support.redact import foreign


def _from_hex(value: object) -> object:
    if isinstance(value, str) and value[:2] in ("0x", "0X"):
        return bytes.fromhex(value[2:])
    if isinstance(value, bytes):
        return value
    raise ValueError("expected 0x and hexadecimal digits")


_READ = BeforeValidator(_from_hex)
_WRITE = PlainSerializer(lambda value: f"0x{value.hex()}", when_used="json")

Hex = Annotated[bytes, _READ, _WRITE]
HexAddress = Annotated[bytes, Field(min_length=20, max_length=20), _READ, _WRITE]
HexG1Element = Annotated[
    bytes, Field(min_length=G1_ELEMENT_BYTES, max_length=G1_ELEMENT_BYTES), _READ, _WRITE
]
HexG1 = Annotated[G1, Field(min_length=G1_POINT_BYTES, max_length=G1_POINT_BYTES), _READ, _WRITE]
HexG2 = Annotated[
    G2, Field(min_length=G2_ELEMENT_BYTES, max_length=G2_ELEMENT_BYTES), _READ, _WRITE
]
"""`HexG1` and `HexG2` have the right size. Whoever computes with one must validate it first."""
Natural = Annotated[int, Field(ge=0, lt=2**63)]


class Message(BaseModel):
    """Unknown members are passed over, so that a later release may add some."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    @classmethod
    def parse(cls, text: str | bytes) -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            raise Malformed(first_problem(error)) from None


class Document(Message):
    """A file that says what it is, and in which version."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1
    WHAT: ClassVar[str]
    MAX_BYTES: ClassVar[int] = 2**28

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path, cls.WHAT, cls.MAX_BYTES)
        try:
            header = _Header.parse(text)
            if header.format != cls.FORMAT:
                raise Malformed(f'its format is "{foreign(header.format)}", not "{cls.FORMAT}"')
            if header.version != cls.VERSION:
                raise Malformed(
                    f"it has version {header.version}, and this release reads version {cls.VERSION}"
                )
            return cls.parse(text)
        except Malformed as error:
            raise InputError(f"{cls.WHAT} {path} cannot be used: {error}") from None

    def write(self, path: Path) -> None:
        members = {"format": self.FORMAT, "version": self.VERSION} | self.model_dump(mode="json")
        with replacing(path) as file:
            file.write(json.dumps(members, indent=1).encode() + b"\n")


class _Header(Message):
    format: str
    version: Natural
