"""The shipped list of well-known strings, and of secrets that libraries publish."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from watchtower.curve.definition import G2, Curve
from watchtower.formats.keys import q1_text


def ceremony_name(curve: Curve, q1: G2) -> str | None:
    """The known ceremony whose string has this Q_1."""
    wanted = curve.name, q1_text(curve, q1)
    matches = (each for each in _listed()["ceremonies"] if (each["curve"], each["q1"]) == wanted)
    return next((each["name"] for each in matches), None)


def published_secrets(curve: Curve) -> dict[int, str]:
    """Each τ, and who uses it."""
    return {
        int(each["tau"]): each["used_by"]
        for each in _listed()["published_secrets"]
        if each.get("curve", curve.name) == curve.name
    }


@cache
def _listed() -> Any:
    return json.loads(files(__package__).joinpath("known_setups.json").read_bytes())
