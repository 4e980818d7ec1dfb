"""Text and JSON of any length, however an editor saved them, read within stated limits."""

import codecs
import re
from collections.abc import Collection, Iterable, Iterator
from typing import IO, Any, Final

import ijson

from watchtower.formats.source import FormatError, Run
from watchtower.support.files import encoding_of
from watchtower.support.redact import foreign

MOST_BYTES: Final = 2**31
MOST_POINTS: Final = 2**23
"""In one list of a text file, and in a string that is converted."""

_CHUNK_BYTES: Final = 2**16
_MOST_TOKEN_BYTES: Final = 2**20
_MOST_DEPTH: Final = 32
_MOST_VALUES: Final = 2**20


class _Text:
    """A stream of text, recoded as UTF-8. It keeps its reader from collecting an endless token."""

    def __init__(self, stream: IO[bytes], most_bytes: int) -> None:
        self._stream = stream
        self._most_bytes = most_bytes
        self._start = stream.read(4)
        self._decoder = codecs.getincrementaldecoder(encoding_of(self._start))()
        self._total = 0
        self.bytes_since_token = 0

    def read(self, size: int) -> bytes:
        if self.bytes_since_token > _MOST_TOKEN_BYTES:
            raise FormatError(f"it has a gap or a value longer than {_MOST_TOKEN_BYTES:,} bytes")
        while size:
            data, self._start = self._start + self._stream.read(size), b""
            self._total += len(data)
            if self._total > self._most_bytes:
                raise FormatError(f"it is larger than {self._most_bytes:,} bytes")
            try:
                text = self._decoder.decode(data, final=not data).encode()
            except UnicodeError:
                raise FormatError("it is not UTF-8 or UTF-16 text: save it as UTF-8") from None
            if text or not data:
                self.bytes_since_token += len(text)
                return text
        return b""


class _LongNumbers(_Text):
    """JSON in which integers of 20 to 100 digits gain a `.0`, as the parser refuses them otherwise.

    That loses their last digits, and may alter prose in a string, so it is for files in which
    neither is read. A string of digits stays as it is, since it begins with a quotation mark.
    """

    _NUMBER: Final = re.compile(rb"[\[,:\s][0-9]{20,100}(?=[\]},\s])")
    _UNFINISHED: Final = re.compile(rb"[\[,:\s][0-9]{0,100}\Z")
    _held = b""

    def read(self, size: int) -> bytes:
        while chunk := super().read(size):
            text = self._NUMBER.sub(rb"\g<0>.0", self._held + chunk)
            unfinished = self._UNFINISHED.search(text, max(0, len(text) - 101))
            self._held = unfinished[0] if unfinished else b""
            if ready := text.removesuffix(self._held):
                return ready
        rest, self._held = self._held, b""
        return rest


def words(stream: IO[bytes]) -> Iterator[str]:
    """What stands between blanks and line ends."""
    text, rest = _Text(stream, MOST_BYTES), ""
    while chunk := text.read(_CHUNK_BYTES).decode():
        found = (rest + chunk).split()
        rest = "" if chunk[-1].isspace() else found.pop()
        if found:
            text.bytes_since_token = 0
        yield from found
    yield from rest.split()


def spool_points(
    texts: Iterable[object], spool: IO[bytes], name: str, sizes: Collection[int], most: int
) -> Run:
    """Keep points in hexadecimal as bytes. The first decides which of the sizes all have."""
    digits = re.compile("(?:0[xX])?([0-9a-fA-F]*)")
    offset, count = spool.seek(0, 2), 0
    for count, text in enumerate(texts, start=1):
        if count > most:
            raise FormatError(f"{name} has more than {most:,} elements")
        match = isinstance(text, str) and digits.fullmatch(text)
        if not match or len(match[1]) / 2 not in sizes:
            lengths = " or ".join(str(2 * size) for size in sizes)
            raise FormatError(f"element {count} of {name} is not {lengths} hexadecimal digits")
        sizes = (spool.write(bytes.fromhex(match[1])),)
    return Run(spool, offset, count, min(sizes))


class Json:
    """One JSON value, read from front to back. Each method takes the next value."""

    def __init__(
        self, stream: IO[bytes], most_bytes: int = MOST_BYTES, *, long_numbers: bool = False
    ) -> None:
        self._events = _events((_LongNumbers if long_numbers else _Text)(stream, most_bytes))
        self._next = next(self._events)
        self._values = 0
        self.most_values = _MOST_VALUES
        """How many it may have beside its points."""

    @property
    def is_at_string(self) -> bool:
        """Whether the next value is a string."""
        return self._next[0] == "string"

    def members(self, name: str, wanted: Collection[str]) -> Iterator[str]:
        """The wanted keys of an object. The caller takes each one's value."""
        if self._take()[0] != "start_map":
            raise FormatError(f"{name} is not an object")
        seen = set()
        while (key := self._take()[1]) is not None:
            if key in seen:
                raise FormatError(f'it has "{key}" twice')
            if key in wanted:
                seen.add(key)
                yield key
            else:
                self.scalar()

    def items(self, name: str) -> Iterator[None]:
        """A turn for each item of a list. The caller takes its value."""
        if self._take()[0] != "start_array":
            raise FormatError(f"{name} is not a list")
        while self._next[0] != "end_array":
            yield
        self._take()

    def points(self, key: str, spool: IO[bytes], sizes: Collection[int], most: int) -> Run:
        texts = (self._take()[1] for _ in self.items(f'its "{key}"'))
        return spool_points(texts, spool, f'"{key}"', sizes, most)

    def scalar(self) -> Any:
        """A list or an object is passed over, and gives None."""
        depth = 0
        while True:
            event, value = self._take()
            depth += _STEPS.get(event, 0)
            self._values += 1
            if depth > _MOST_DEPTH:
                raise FormatError(f"it is nested more than {_MOST_DEPTH} deep")
            if self._values > self.most_values:
                raise FormatError(f"it has more than {self.most_values:,} values beside its points")
            if depth == 0:
                return value

    def _take(self) -> tuple[str, Any]:
        """Reading one event ahead also finds whatever follows the last."""
        taken, self._next = self._next, next(self._events, ("end", None))
        return taken


_STEPS: Final = {"start_map": 1, "start_array": 1, "end_map": -1, "end_array": -1}


def _events(text: _Text) -> Iterator[tuple[str, Any]]:
    # With floats, the parser reads numbers itself, and refuses those past 64 bits. Otherwise it
    # hands them to Python, and crashes when Python refuses one.
    try:
        for event in ijson.basic_parse(text, use_float=True):
            text.bytes_since_token = 0
            yield event
    except UnicodeError:
        raise FormatError("it is not valid JSON (a string holds half a character)") from None
    except ijson.JSONError as error:
        cause = str(error).partition("\n")[0]
        if "overflow" in cause:
            raise FormatError("it has a number that does not fit in 64 bits") from None
        if "premature EOF" in cause or "Incomplete" in cause:
            raise FormatError("it is truncated: the JSON ends early") from None
        raise FormatError(f"it is not valid JSON ({foreign(cause)})") from None
