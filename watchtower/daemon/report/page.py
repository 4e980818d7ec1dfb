"""The pages for people: the status, and the runbooks that alerts link to."""

import functools
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import resources
from typing import Final

import jinja2
from markdown_it import MarkdownIt

from watchtower.chain.sending.fees import format_ether
from watchtower.daemon.report.ceremonies import Json
from watchtower.support.words import duration

_TEMPLATES: Final = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.filters |= {
    "duration": duration,
    "ether": lambda wei: format_ether(int(wei)),
    "moment": lambda at: f"{datetime.fromtimestamp(min(at, 2**37), UTC):%F %R} UTC",
}


def status_page(
    status: Json,
    rounds: Mapping[str, list[Json]],
    secrets: Mapping[str, object],
    explorer: str | None,
) -> str:
    """`secrets` has, for each ceremony, the public secret of its safe round or None."""
    headline, tone = _headline(status)
    return _TEMPLATES.get_template("page.html").render(
        status=status,
        rounds=rounds,
        secrets=secrets,
        explorer=explorer,
        headline=headline,
        tone=tone,
    )


def _headline(status: Json) -> tuple[str, str]:
    """The worst that is true, and its colour."""

    def with_a_round(verdict: str) -> str:
        return ", ".join(each["name"] for each in status["ceremonies"] if each["verdicts"][verdict])

    severities = {alert["severity"] for alert in status["conditions"]}
    if names := with_a_round("ill_formed"):
        return f"Fraud is live in {names}", "bad"
    if not (status["ready"] and status["healthy"]):
        return "Not watching", "bad"
    if names := with_a_round("could_not_check"):
        return f"A round could not be checked in {names}", "bad"
    if "critical" in severities:
        return "Needs attention", "bad"
    if severities or any(status["undelivered_alerts"].values()):
        return "Watching, with warnings", "warn"
    return "Watching", "good"


@functools.cache
def runbooks_page() -> str:
    source = resources.files(__package__).joinpath("runbooks.md").read_text("utf-8")
    html = MarkdownIt("js-default").render(source)
    html = re.sub(r"<h2>(\w+)", lambda found: f'<h2 id="{found[1].lower()}">{found[1]}', html)
    return _TEMPLATES.get_template("runbooks.html").render(text=html)
