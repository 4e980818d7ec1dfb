"""Keeps: a string that the daemon may yet need is never deleted, whatever restarts or lags."""

import pytest

from tests.daemon.guarantees.nodes import await_polls, conditions, stick
from tests.harness import eventually

pytestmark = pytest.mark.native


def test_a_stuck_endpoint_that_is_left_alone_deletes_no_string(
    blobs, devnet, proxy, second, beacon, watch
):
    """The main endpoint goes down, the quorum is set to one, and at last the other is all there is.

    Each of these could lose the only copy. They share one daemon, as blobs make it slow to start.
    """
    blobs.publish()
    stick(second, devnet.height())
    blobs.publish()
    first, last = (each.hex() for each in blobs.commitments())
    daemon = watch(
        blobs,
        rpc=[proxy.url, second.url],
        chain={"beacon": [beacon.url]},
        alerts={"unreachable_after_seconds": 1},
        state={"keep_strings": 1},
        keyed=False,
    )
    eventually(lambda: daemon.kept_strings() == {first, last})
    beacon.forget()

    proxy.go_down()
    eventually(lambda: "no longer counts" in conditions(daemon).get("endpoint_unreachable", ""))
    for chain in ({"quorum": 1}, {"rpc": [second.url]}):
        await_polls(second, 5)
        daemon.reload(chain=chain)
    await_polls(second, 5)
    daemon.stop()
    assert daemon.kept_strings() == {first, last}

    daemon.start().await_safe(1)
    await_polls(second, 5)
    second.heal()
    daemon.await_safe(2)
    assert daemon.get("/api/v1/ceremonies/main/rounds/2/string")[0] == 200
    blobs.settle()
    eventually(lambda: daemon.kept_strings() == {last})
