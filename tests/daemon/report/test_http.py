import html
import json
import re
import shutil

import pytest

from tests.harness import eventually, get_json
from tests.harness.browser import browse
from tests.harness.process import run
from tests.harness.proxy import error


def test_rounds_are_paged_and_only_safe_strings_are_served(ceremony, watch, tmp_path):
    updates = [ceremony.publish() for _ in range(3)]
    ceremony.publish_bad()
    ceremony.publish()
    daemon = watch(keyed=False)
    eventually(lambda: daemon.verdicts() == ["well_formed"] * 3 + ["ill_formed", "well_formed"])
    api = "/api/v1/ceremonies/main"

    pages, query = [], "limit=2"
    while query:
        page = get_json(f"{daemon.url}{api}/rounds?{query}")
        pages.append([(each["round"], each["safe"]) for each in page["rounds"]])
        query = page["next_before"] and f"limit=2&before={page['next_before']}"
    assert pages == [[(5, False), (4, False)], [(3, True), (2, True)], [(1, True)]]

    safe = get_json(f"{daemon.url}{api}/safe")
    assert safe["round"] == 3
    body = daemon.get(safe["string"])[1]
    assert "".join(each[2:] for each in json.loads(body)["g1"]) == updates[2].string.g1.hex()
    (tmp_path / "string").write_bytes(body)
    verified = run("verify", tmp_path / "string")
    assert (verified.returncode, "commitment" in verified.stderr) == (0, False)

    for path, status in {
        f"{api}/rounds/4/string": 404,
        f"{api}/rounds/5/string": 404,
        f"{api}/rounds/0/string": 400,
        f"{api}/rounds?limit=1001": 400,
        f"{api}/rounds?before=%C2%B2": 400,
        f"{api}/rounds?before={'9' * 5000}": 400,
        "/api/v1/ceremonies/%3Cb%3E/safe": 404,
    }.items():
        answer = daemon.get(path)
        assert (answer[0], list(json.loads(answer[1]))) == (status, ["error"]), path


def test_the_page_in_a_browser(ceremony, devnet, proxy, receiver, watch, tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    daemon = watch(alerts={"could_not_check_after_seconds": 0.1})
    ceremony.publish()
    ceremony.publish_bad(5)
    proof = receiver.wait("fraud_disproved")["transaction"]
    markup = "<img src=x id=injected>"
    proxy.on("eth_getTransactionByBlockHashAndIndex", error(markup))
    ceremony.publish()
    receiver.wait("could_not_check")

    page = browse(chromium, daemon.url, tmp_path / "profile", "--dump-dom")
    text = html.unescape(" ".join(re.sub("<[^>]*>", " ", page).split()))
    assert "The last round that is safe to use is round 1" in text
    assert "1 well-formed yes" in text
    assert "2 could not check" in text
    assert "2 disproved (1,\xa05) P_5 is not τ·P_4" in text
    assert proof in text
    assert "rpc1 (followed) up" in text
    assert daemon.account.address in text
    assert markup in text
    assert "<img" not in page
    assert not re.search(r"""<script|(src|href)=["']?(https?:)?//|url\(|@import""", page)
