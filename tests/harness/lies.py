"""Rules that make a proxy lie, or throttle, as an endpoint might."""

import time

from aiohttp import web

from tests.harness.proxy import error, result
from watchtower.chain.ceremony import abi

INVENTED = "0x" + "ab" * 32


def _calldata(function, *arguments):
    return f"0x{abi.encode_call(function, *arguments).hex()}"


SELECTORS = {"rounds": _calldata("rounds", 0)[:10], "roundCount": _calldata("roundCount")}


def _is_read(method, params, function):
    return method == "eth_call" and params[0]["data"].startswith(SELECTORS[function])


def commitment_of_round(number, commitment):
    """`commitment` is bytes, or the number of the round to take it from."""

    async def rule(method, params, forward):
        if method != "eth_call" or params[0]["data"] != _calldata("rounds", number):
            return None
        true = await forward()
        if isinstance(commitment, bytes):
            false = f"0x{commitment.hex()}"
        else:
            other = params[0] | {"data": _calldata("rounds", commitment)}
            false = (await forward([other, params[1]])).get("result", INVENTED)[:66]
        return result(false + true["result"][66:]) if "result" in true else true

    return rule


def all_rounds_are_the_first():
    async def rule(method, params, forward):
        if _is_read(method, params, "rounds") and int(params[0]["data"][10:], 16):
            return await forward([params[0] | {"data": _calldata("rounds", 1)}, params[1]])
        return None

    return rule


def endless_rounds(commitment=None):
    """A billion rounds, each with this commitment, or else one that nothing matches."""

    async def rule(method, params, forward):
        if _is_read(method, params, "roundCount"):
            return result(f"0x{10**9:064x}")
        if _is_read(method, params, "rounds") and (number := int(params[0]["data"][10:], 16)):
            zero = await forward([params[0] | {"data": _calldata("rounds", 0)}, params[1]])
            false = commitment.hex() if commitment else f"{number:064x}"
            return result(f"0x{false}{zero['result'][66:]}") if "result" in zero else zero
        return None

    return rule


def state_of_block(number):
    async def rule(method, params, forward):
        stale = method in ("eth_call", "eth_estimateGas")
        return await forward([params[0], hex(number)]) if stale else None

    return rule


def blocks_ahead(lead, state_block):
    """A head that nobody else has, and old state at it."""

    async def rule(method, params, forward):
        if method == "eth_getBlockByNumber":
            head = (await forward(["latest", False]))["result"]
            number = int(head["number"], 16) + lead
            if params[0] in ("latest", hex(number)):
                invented = {"number": hex(number), "hash": f"0x{number:064x}"}
                return result(head | invented | {"parentHash": head["hash"]})
        return await state_of_block(state_block)(method, params, forward)

    return rule


def stuck_at(number):
    """A node that has nothing past this block."""

    async def rule(method, params, forward):
        if method != "eth_getBlockByNumber":
            return None
        if params[0] == "latest":
            return await forward([hex(number), False])
        return result(None) if int(params[0], 16) > number else None

    return rule


def changing(method, change):
    async def rule(asked, _params, forward):
        if asked != method:
            return None
        reply = await forward()
        return result(change(reply["result"])) if "result" in reply else reply

    return rule


def misplaced_logs():
    return changing("eth_getLogs", lambda logs: [log | {"transactionIndex": "0x7"} for log in logs])


def false_receipts():
    return changing("eth_getTransactionReceipt", lambda found: found and found | {"status": "0x0"})


def false_prices():
    async def rule(method, _params, _forward):
        answers = {"eth_getBalance": 0, "eth_gasPrice": 400 * 10**9}
        return result(hex(answers[method])) if method in answers else None

    return rule


def rate_limit(per_second, over_http=True):
    """A fixed window of one second, and no word of when it ends."""
    window = [0, 0]

    async def rule(_method, _params, _forward):
        if (second := int(time.monotonic())) != window[0]:
            window[:] = second, 0
        window[1] += 1
        if window[1] <= per_second:
            return None
        refusal = error(f"{per_second}/second request limit reached", -32007)
        return web.Response(status=429) if over_http else refusal

    return rule
