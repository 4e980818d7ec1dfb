import json
import re

from tests.harness import ROOT, eventually, get_json
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.process import run

API = "/api/v1/ceremonies/main"


def test_rounds_are_paged_and_only_safe_strings_are_served(ceremony, watch, tmp_path):
    updates = [ceremony.publish() for _ in range(3)]
    ceremony.publish_bad()
    ceremony.publish()
    daemon = watch(keyed=False)
    eventually(lambda: daemon.verdicts() == ["well_formed"] * 3 + ["ill_formed", "well_formed"])

    pages, query = [], "limit=2"
    while query:
        page = get_json(f"{daemon.url}{API}/rounds?{query}")
        pages.append([(each["round"], each["safe"]) for each in page["rounds"]])
        query = page["next_before"] and f"limit=2&before={page['next_before']}"
    assert pages == [[(5, False), (4, False)], [(3, True), (2, True)], [(1, True)]]

    safe = get_json(f"{daemon.url}{API}/safe")
    assert safe["round"] == 3
    body = daemon.get(safe["string"])[1]
    assert "".join(each[2:] for each in json.loads(body)["g1"]) == updates[2].string.g1.hex()
    (tmp_path / "string").write_bytes(body)
    verified = run("verify", tmp_path / "string")
    assert (verified.returncode, "commitment" in verified.stderr) == (0, False)
    halo2 = daemon.get(f"{API}/safe/string?format=halo2&n=7")[1]
    assert (halo2[:4], len(halo2)) == ((3).to_bytes(4, "little"), 4 + 2 * 8 * 64 + 2 * 128)

    for path, status in {
        f"{API}/rounds/4/string": 404,
        f"{API}/rounds/5/string": 404,
        f"{API}/rounds/0/string": 400,
        f"{API}/rounds?limit=1001": 400,
        f"{API}/rounds?before=%C2%B2": 400,
        f"{API}/rounds?before={'9' * 5000}": 400,
        f"{API}/rounds/4/string?format=ptau": 404,
        f"{API}/safe/string?format=ckzg": 400,
        f"{API}/safe?settled=true": 400,
        f"{API}/safe?fresh=yes": 400,
        "/api/v1/ceremonies/%3Cb%3E/safe": 404,
    }.items():
        answer = daemon.get(path)
        assert (answer[0], list(json.loads(answer[1]))) == (status, ["error"]), path


def test_safe_says_when_it_is_stale(ceremony, proxy, watch):
    ceremony.publish()
    daemon = watch(alerts={"unreachable_after_seconds": 2})
    daemon.await_safe(1)
    eventually(lambda: daemon.get(f"{API}/safe/string?fresh=true")[0] == 200)
    proxy.go_down()
    eventually(lambda: get_json(f"{daemon.url}{API}/safe")["stale"])
    safe = get_json(f"{daemon.url}{API}/safe")
    assert (safe["round"], safe["age_seconds"] > 1) == (1, True)
    assert [daemon.get(f"{API}/safe/string?fresh={v}")[0] for v in ("true", "false")] == [503, 200]


def test_a_settled_round_can_be_asked_for_and_a_deadline_is_shown(devnet, watch):
    ceremony = Ceremony.deploy(devnet, terms=TERMS)
    first = ceremony.publish()
    daemon = watch(ceremony, keyed=False)
    daemon.await_safe(1)
    assert daemon.get(f"{API}/safe?settled=true")[0] == 404
    ceremony.settle()
    ceremony.publish()
    daemon.await_safe(2)
    answers = [get_json(f"{daemon.url}{API}/safe{query}") for query in ("", "?settled=true")]
    assert [(each["round"], each["settled"]) for each in answers] == [(2, False), (1, True)]
    export = get_json(f"{daemon.url}{API}/safe/string?settled=true")
    assert export["commitment"] == f"0x{ceremony.commitment_of(first).hex()}"
    assert daemon.metric("settled_round") == 1
    assert daemon.ceremony()["proof_deadline_seconds"] is None

    ceremony.publish_bad()
    devnet.pass_time(3000)
    daemon.await_block(devnet.height())
    assert 400 < daemon.metric("proof_deadline_seconds") <= 600

    ceremony.publish()
    ceremony.settle()
    eventually(lambda: daemon.metric("frauds_past_proof") == 1)
    daemon.await_safe(4)
    assert [daemon.get(f"{API}/rounds/{number}/string")[0] for number in (3, 4)] == [404, 200]
    assert b"past proof" in daemon.get("/")[1]


def test_the_manual_s_samples_have_the_members_that_are_served(devnet, receiver, watch):
    def members(value, path=""):
        if isinstance(value, list):
            return {name for each in value for name in members(each, path)}
        if not isinstance(value, dict) or path.endswith(("errors", "undelivered_alerts")):
            return {path}
        return {name for key, each in value.items() for name in members(each, f"{path}.{key}")}

    def samples(page):
        return map(json.loads, re.findall(r"(?s)```json\n(.*?)```", (ROOT / page).read_text()))

    ceremony = Ceremony.deploy(devnet, terms=TERMS)
    daemon = watch(ceremony)
    ceremony.publish()
    ceremony.publish_bad()
    alert = receiver.wait("fraud_disproved")
    daemon.await_safe(1)
    routes = ("/api/v1/status", f"{API}/rounds", f"{API}/safe", f"{API}/safe/string")
    for route, sample in zip(routes, samples("docs/api.md"), strict=True):
        assert members(sample) == members(get_json(daemon.url + route)), route
    assert list(map(members, samples("docs/alerts.md"))) == [members(alert)]
