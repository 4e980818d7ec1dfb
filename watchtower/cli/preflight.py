"""`doctor`"""

import dataclasses
from pathlib import Path
from typing import Final

from watchtower.cli.output import Exit, count, finish, say
from watchtower.curve import default_backend
from watchtower.daemon.doctor import Check, Result, examine
from watchtower.daemon.settings.toml import load_config

_STYLES: Final = {Result.OK: None, Result.WARNING: "yellow", Result.FAILED: "red"}


async def doctor(path: Path, test_alerts: bool, as_json: bool) -> None:
    config = load_config(path)
    checks: list[Check] = []

    def report(check: Check) -> None:
        checks.append(check)
        if not as_json:
            say(f"{check.result:<8} {check.name}: {check.detail}", _STYLES[check.result])
            if check.remedy:
                say(f"{'':<8} → {check.remedy}")

    report(Check("configuration", Result.OK, str(path)))
    async for check in examine(config, default_backend(), test_alerts):
        report(check)
    results = [check.result for check in checks]
    failed, warnings = results.count(Result.FAILED), results.count(Result.WARNING)
    finish(
        as_json,
        {"ok": not failed, "checks": [dataclasses.asdict(check) for check in checks]},
        "",
        f"{'Not ready' if failed else 'Ready'} to run: "
        f"{count(failed, 'failure')}, {count(warnings, 'warning')}.",
        status=Exit.NEGATIVE if failed else Exit.GOOD,
    )
