"""JSON documents with a fixed form: bytes as 0x-hex, and a one-line cause for each refusal."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, ClassVar, Final, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)

from watchtower.curve import CURVES
from watchtower.curve.definition import G1, G2, Curve
from watchtower.errors import InputError
from watchtower.support.codec import Malformed, bounded, first_problem
from watchtower.support.files import read_text, replacing
from watchtower.support.redact import foreign

_MOST_VALUES: Final = 2**16
"""Twice what the longest list of keys holds."""


def _from_hex(value: object) -> object:
    if isinstance(value, str) and value[:2] in ("0x", "0X"):
        return bytes.fromhex(value[2:])
    if isinstance(value, bytes):
        return value
    raise ValueError("expected 0x and hexadecimal digits")


def _sized(size_on: Callable[[Curve], int]) -> AfterValidator:
    """Any curve's size will do, until `Message.require_curve` names one."""
    curves = {size_on(curve): curve for curve in CURVES.values()}

    def check(value: bytes, info: ValidationInfo) -> bytes:
        if len(value) not in curves:
            raise ValueError(f"expected {' or '.join(map(str, curves))} bytes, not {len(value)}")
        found, needed = curves[len(value)], info.context
        if isinstance(needed, Curve) and found != needed:
            raise ValueError(f"it is on {found.name}, and {needed.name} is needed")
        return value

    return AfterValidator(check)


_READ = BeforeValidator(_from_hex)
_WRITE = PlainSerializer(lambda value: f"0x{value.hex()}", when_used="json")

Hex = Annotated[bytes, _READ, _WRITE]
HexAddress = Annotated[bytes, Field(min_length=20, max_length=20), _READ, _WRITE]
HexG1Element = Annotated[bytes, _sized(lambda curve: curve.element_bytes(1)), _READ, _WRITE]
HexG1 = Annotated[G1, _sized(lambda curve: len(curve.g1_generator)), _READ, _WRITE]
HexG2 = Annotated[G2, _sized(lambda curve: len(curve.g2_generator)), _READ, _WRITE]
"""`HexG1` and `HexG2` have a point's size. Whoever computes with one must validate it first."""
Natural = Annotated[int, Field(ge=0, lt=2**63)]


class Message(BaseModel):
    """A JSON object of a fixed form. Unknown members are passed over, for later releases' sake."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, text: str | bytes) -> Self:
        try:
            return cls.model_validate_json(bounded(text, _MOST_VALUES))
        except ValidationError as error:
            raise Malformed(first_problem(error)) from None

    def require_curve(self, curve: Curve) -> Self:
        """Refuse a message with a point of another curve, however deep it lies."""
        try:
            self.model_validate(self.model_dump(), context=curve)
        except ValidationError as error:
            raise Malformed(first_problem(error)) from None
        return self


class Document(Message):
    """A file that says what it is, and in which version. One with a `curve` keeps to it."""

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
            document = cls.parse(text)
            curve = getattr(document, "curve", None)
            return document.require_curve(curve) if curve else document
        except Malformed as error:
            raise InputError(f"{cls.WHAT} {path} cannot be used: {error}") from None

    def write(self, path: Path) -> None:
        members = {"format": self.FORMAT, "version": self.VERSION} | self.model_dump(mode="json")
        with replacing(path) as file:
            file.write(json.dumps(members, indent=1).encode() + b"\n")


class _Header(Message):
    """The members by which a document says what it is."""

    format: str
    version: Natural
