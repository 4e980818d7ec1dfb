"""Reading the configuration file, and saying in one line what is wrong with it."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, Final, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.daemon.settings.config import Config
from watchtower.errors import InputError
from watchtower.support.files import read_text
from watchtower.support.redact import foreign

_MOST_PROBLEMS: Final = 3
_MAX_BYTES: Final = 2**18
# tomllib's time grows with the square of a key's parts.
_MOST_DOTS: Final = 200
_MOST_BRACKETS: Final = 5000


def load_config(path: Path) -> Config:
    sections = _parse(path)
    try:
        return Config.model_validate(sections, context={"folder": path.absolute().parent})
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        problems = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        causes = "; ".join(map(_describe, problems[:_MOST_PROBLEMS]))
        raise InputError(f"{path}: {causes}") from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, "the configuration", _MAX_BYTES)
    for number, line in enumerate(text.split("\n"), start=1):
        if line.count(".") > _MOST_DOTS and not line.lstrip().startswith("#"):
            raise InputError(f"{path}: line {number} has more than {_MOST_DOTS} dots")
    if text.count("[") + text.count("{") > _MOST_BRACKETS:
        raise InputError(f"{path} has more than {_MOST_BRACKETS:,} lists and tables")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {foreign(error)}") from None
    except ValueError:
        raise InputError(f"{path} holds a number with too many digits") from None


def _describe(problem: ErrorDetails) -> str:
    """Values are not quoted, since any of them may be a secret in the wrong place."""
    location = problem["loc"]
    key = foreign(
        "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    )
    match problem["type"]:
        case "extra_forbidden":
            return f"unknown key {key}{_suggestion(location)}"
        case "missing":
            return f"{key} is missing"
        case "list_type" if location == ("ceremony",):
            return "write [[ceremony]] with two brackets, once for each ceremony"
        case "model_type":
            return f"{key} should be a table"
        case "string_pattern_mismatch":
            return f"{key} should be up to 64 letters, digits, spaces, dots, hyphens or underscores"
        case "too_short":
            return f"{key} is empty"
    message = problem["msg"].removeprefix("Value error, ")
    if message.startswith("Input should"):
        return f"{key} {message.removeprefix('Input ')}"
    return f"{key}: {message}" if key else message


def _suggestion(location: tuple[int | str, ...]) -> str:
    if location[-1] == "private_key":
        return f" (a key belongs in a keystore, a key file or {KEY_VARIABLE})"
    model: type[BaseModel] = Config
    if len(location) > 1:
        section = Config.model_fields[str(location[0])].annotation
        model = (get_args(section) or (section,))[0]
    close = difflib.get_close_matches(str(location[-1])[:100].lower(), model.model_fields, n=1)
    return f" (did you mean {close[0]}?)" if close else ""
