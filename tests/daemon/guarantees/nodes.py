"""Rules that make a proxy an honest node that is behind, and ways to wait for a daemon."""

from tests.harness import eventually
from tests.harness.proxy import error, result

SAFE = "/api/v1/ceremonies/main/safe"


def at_block(height):
    """A node that has nothing past the block that `height()` gives: no state, and no receipt."""

    async def rule(method, params, forward):
        top = height()
        if method == "eth_getBlockByNumber" and params[0][:2] == "0x" and int(params[0], 16) > top:
            return result(None)
        if method == "eth_getTransactionReceipt":
            found = (await forward())["result"]
            return result(found if found and int(found["blockNumber"], 16) <= top else None)
        return await forward(
            [hex(top) if each in ("latest", "pending") else each for each in params]
        )

    return rule


def stick(proxy, number):
    proxy.rules.append(at_block(lambda: number))


def finalize(proxy, number):
    """Have this be the finalized block. With None there is none, as on geth after a crash."""

    async def rule(method, params, forward):
        if method != "eth_getBlockByNumber" or params[0] != "finalized":
            return None
        if number is None:
            return error("finalized block not found")
        return await forward([hex(number), False])

    proxy.rules.insert(0, rule)


def await_polls(proxy, count):
    """Wait until the daemon has asked this many more times for the head."""

    def polls():
        return sum(params[0] == "latest" for params in proxy.calls("eth_getBlockByNumber"))

    wanted = polls() + count
    eventually(lambda: polls() >= wanted)


def conditions(daemon):
    """The present message of each open condition, by its kind."""
    return {each["kind"]: each["message"] for each in daemon.status()["conditions"]}
