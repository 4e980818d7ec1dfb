import contextlib
import json
import re
import subprocess
from urllib.parse import urlencode

import pytest
import yaml

from tests.harness import ROOT, eventually, get_json, http
from tests.harness.ceremony import Ceremony
from tests.harness.operator import free_port
from tests.harness.proxy import error
from tests.harness.receiver import Receiver
from watchtower.daemon.alerts.kinds import CONDITION_KINDS, Kind
from watchtower.daemon.report.page import runbooks_page
from watchtower.formats.export import export_pieces
from watchtower.protocol.carrier import BLOBS

DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "watchtower.rules.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana-dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


def promtool(program, *arguments, stdin=None):
    done = subprocess.run([program("promtool"), *arguments], input=stdin, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


@contextlib.contextmanager
def server(command):
    address = f"127.0.0.1:{free_port()}"
    with subprocess.Popen([*command, f"--web.listen-address={address}"]) as process:

        def ready():
            assert process.poll() is None
            with contextlib.suppress(OSError):
                return http(f"http://{address}/-/ready")[0] == 200

        try:
            eventually(ready)
            yield address
        finally:
            process.kill()


def adapted(name, folder, replacements):
    text = (DEPLOY / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text)
    return folder / name


def test_the_rules_pass_their_cases_and_each_has_a_case_and_a_runbook(program):
    promtool(program, "check", "config", DEPLOY / "prometheus.yml")
    promtool(program, "test", "rules", DEPLOY / "watchtower.rules.test.yml")
    cases = yaml.safe_load((DEPLOY / "watchtower.rules.test.yml").read_text())["tests"]
    tested = {case["name"] for case in cases if "alert_rule_test" in case}
    assert tested == {rule["alert"] for rule in RULES}
    manual = (ROOT / "docs/alerts.md").read_text()
    assert [kind for kind in Kind if f"| `{kind}` | {kind.severity} |" not in manual] == []
    anchors = [rule["annotations"]["runbook_url"].split("#")[1] for rule in RULES]
    assert anchors == [rule["alert"].lower() for rule in RULES]
    assert set(re.findall(r'<h2 id="(\w+)"', runbooks_page())) == set(anchors)
    assert set(re.findall(r'href="([^"]*)"', runbooks_page())) <= {
        *("./", "data:,", *(f"#{anchor}" for anchor in anchors))
    }
    assert set(re.findall(r"runbooks.md#(\w+)", manual)) <= set(anchors)


@pytest.mark.native
def test_a_fraud_pages_through_prometheus_and_alertmanager(
    program, devnet, proxy, beacon, watch, stack, background, tmp_path
):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    daemon = watch(
        ceremony, chain={"beacon": [beacon.url]}, alerts={"could_not_check_after_seconds": 1}
    )
    pager = Receiver().start(stack, background)
    config = adapted("alertmanager.yml", tmp_path, {"http://127.0.0.1:9000": pager.url})
    alertmanager = [
        program("prometheus-alertmanager", "alertmanager"),
        f"--config.file={config}",
        f"--storage.path={tmp_path / 'alertmanager'}",
        "--cluster.listen-address=",
    ]
    config = adapted(
        "prometheus.yml",
        tmp_path,
        {
            "15s": "1s",
            "127.0.0.1:9093": stack.enter_context(server(alertmanager)),
            "127.0.0.1:9464": daemon.url.removeprefix("http://"),
            "- watchtower.rules.yml": f"- {DEPLOY / 'watchtower.rules.yml'}",
        },
    )
    command = [
        program("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={tmp_path}/db",
    ]
    prometheus = stack.enter_context(server(command))

    def query(expression):
        return get_json(f"http://{prometheus}/api/v1/query?{urlencode({'query': expression})}")

    ceremony.publish()
    eventually(lambda: query("watchtower_safe_round == 1")["data"]["result"])
    assert not query('ALERTS{alertstate="firing"}')["data"]["result"]
    ceremony.publish_bad()
    [alert] = pager.wait(status="firing")["alerts"]
    assert alert["labels"]["alertname"] == "WatchtowerFraudDetected"
    assert alert["annotations"]["summary"] == "An ill-formed round was published in main."
    page, anchor = alert["annotations"]["runbook_url"].split("#")
    assert f'id="{anchor}"' in http(page)[1].decode()

    ceremony.await_count(1)
    eventually(lambda: daemon.metric("challenges_total", outcome="won") == 1)
    eventually(lambda: daemon.metric("gas_used_total") > 150_000)
    assert daemon.metric("proof_latency_seconds_count") == 1
    assert daemon.metric("check_duration_seconds_count") == 2
    promtool(program, "check", "metrics", stdin=daemon.get("/metrics")[1])

    # Two gauges exist only under these settings.
    stranger = tmp_path / "stranger.json"
    stranger.write_bytes(b"".join(export_pieces(ceremony.string(), {})))
    daemon.ceremonies[0]["in_use"] = [str(stranger)]
    daemon.reload(chain={"confirmations": "finalized"})
    devnet.mine(70)
    pager.wait(groupLabels={"alertname": "WatchtowerInUseUnsafe", "ceremony": "main"})

    # A round that cannot be read gives the panels for deadlines, errors and conditions their data.
    proxy.on("eth_getTransactionByBlockHashAndIndex", error("not now"))
    ceremony.publish()
    asked = [each.replace("$instance", ".*") for each in QUERIES]
    with contextlib.suppress(AssertionError):
        eventually(lambda: all(query(each)["data"]["result"] for each in asked))
    assert [each for each in asked if not query(each)["data"]["result"]] == []

    served = {sample.name for sample in daemon.samples()}
    labels = {label for sample in daemon.samples() for label in sample.labels}
    assert not labels & {"round", "commitment"}, "a stack of frauds would page for each"
    for expression in [rule["expr"] for rule in RULES]:
        assert set(re.findall(r"watchtower_\w+", expression)) <= served, expression
        assert set(re.findall(r'kind="(\w+)"', expression)) <= set(CONDITION_KINDS)
    manual = set(re.findall(r"`(watchtower_\w+)`", (ROOT / "docs/metrics.md").read_text()))
    ours = {re.sub("_(bucket|sum|count)$", "", name) for name in served if "_process_" not in name}
    assert manual == ours
