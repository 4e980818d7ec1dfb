import contextlib
import json
import signal
import sqlite3

from prometheus_client.parser import text_string_to_metric_families

from tests.harness import eventually, get_json, http
from tests.harness.process import Service, key_env, run


class Daemon(Service):
    """`watchtower run`, with short timers. Ceremonies are named main, c1, c2 and so on."""

    def __init__(self, folder, account, ceremonies, urls, keyed=True, start_block=None, **sections):
        folder.mkdir()
        self.account = account
        self.config = folder / "watchtower.toml"
        self.database = folder / "watchtower.db"
        self.sections = {
            "chain": {"rpc": urls, "poll_interval_seconds": 0.1, "request_timeout_seconds": 5},
            "http": {"listen": "127.0.0.1:0"},
        }
        self.ceremonies = [
            {"name": f"c{number}" if number else "main", "address": ceremony.address}
            | ({} if start_block is None else {"start_block": start_block})
            for number, ceremony in enumerate(ceremonies)
        ]
        self.configure(**sections)
        super().__init__(["run", "--config", self.config], key_env(account) if keyed else {})

    def configure(self, **sections):
        for name, settings in sections.items():
            self.sections[name] = self.sections.get(name, {}) | settings
        tables = [(f"[{name}]", settings) for name, settings in self.sections.items()]
        self.config.write_text(
            "".join(
                heading + "\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items())
                for heading, settings in tables + [("[[ceremony]]", c) for c in self.ceremonies]
            )
        )

    def reload(self, **sections):
        self.configure(**sections)
        reloads = len(self.events("reloaded"))
        self.process.send_signal(signal.SIGHUP)
        self.wait("reloaded", reloads + 1)

    def run_once(self, command="run", *options):
        return run(command, "--config", self.config, *options, env=self.env, command=self.command)

    def query(self, statement):
        with contextlib.closing(sqlite3.connect(self.database)) as database, database:
            return database.execute(statement).fetchall()

    def kept_strings(self):
        """Their commitments. The tables are made only with the first write."""
        if not self.query("SELECT 1 FROM sqlite_master WHERE name = 'strings'"):
            return set()
        return {commitment for [commitment] in self.query("SELECT commitment FROM strings")}

    def get(self, path):
        return http(self.url + path)

    def status(self):
        return get_json(f"{self.url}/api/v1/status")

    def ceremony(self, number=0):
        return self.status()["ceremonies"][number]

    def rounds(self, name="main"):
        return get_json(f"{self.url}/api/v1/ceremonies/{name}/rounds?limit=1000")["rounds"][::-1]

    def verdicts(self, name="main"):
        return [each["verdict"] for each in self.rounds(name)]

    def await_ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200)
        return self

    def await_safe(self, number, ceremony=0):
        eventually(lambda: self.ceremony(ceremony)["safe_round"] == number)

    def await_block(self, number):
        eventually(lambda: self.ceremony()["block"] == number)

    def samples(self):
        families = text_string_to_metric_families(self.get("/metrics")[1].decode())
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        [value] = [
            sample.value
            for sample in self.samples()
            if sample.name == f"watchtower_{name}" and labels.items() <= sample.labels.items()
        ]
        return value
