"""The daemon's settings in a world, and the file that says them."""

import json
from dataclasses import dataclass

from watchtower.daemon.settings.config import AlertsConfig

KEY = "5f" * 32
WEBHOOK_HOST = "pager.test"
FINALITY_STALLED_AFTER_SECONDS = 300


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What varies of the configuration. Nodes and ceremonies are the world's, by index."""

    nodes: tuple
    ceremonies: tuple
    quorum: int | None
    confirmations: int | str
    poll_seconds: int | None
    keep_strings: int
    has_key: bool
    has_relay: bool
    knows_start_block: bool
    fee_ceiling_gwei: int
    daily_cap_eth: float

    def __str__(self):
        return ", ".join(f"{name}={value}" for name, value in vars(self).items())

    def toml(self, world, unknown_key=None):
        schemes = {index: "ws" if index in world.websockets else "http" for index in self.nodes}
        chain = {
            "rpc": [f"{scheme}://node{index + 1}.test" for index, scheme in schemes.items()],
            "beacon": [f"http://beacon{index + 1}.test" for index in range(world.beacons)],
            "quorum": self.quorum,
            "confirmations": self.confirmations,
            "poll_interval_seconds": self.poll_seconds,
        }
        wallet = {
            "key_file": "key" if self.has_key else None,
            "private_rpc": "http://relay.test" if self.has_key and self.has_relay else None,
            "fee_ceiling_gwei": self.fee_ceiling_gwei,
            "daily_cap_eth": self.daily_cap_eth,
        }
        alerts = {"webhooks": [f"http://{WEBHOOK_HOST}"]}
        # An older release, which the simulator can also run, would refuse the key.
        if "finality_stalled_after_seconds" in AlertsConfig.model_fields:
            alerts["finality_stalled_after_seconds"] = FINALITY_STALLED_AFTER_SECONDS
        state = {"keep_strings": self.keep_strings} | ({unknown_key: 1} if unknown_key else {})
        tables = [
            ("[chain]", chain),
            ("[wallet]", wallet),
            ("[alerts]", alerts),
            ("[state]", state),
        ]
        for each in (world.ceremonies[index] for index in self.ceremonies):
            start_block = each.deployment_block if self.knows_start_block else None
            keys = {"name": each.name, "address": each.address, "start_block": start_block}
            tables.append(("[[ceremony]]", keys))
        return "".join(_table(*each) for each in tables)


def _table(header, keys):
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None)
    return f"{header}\n{''.join(lines)}"
