"""A small Beacon API in front of anvil, whose own is not faithful to the specification.

anvil's blocks may share a second, and come at any time. So a slot here lasts one second, and holds
the blobs of every block with that timestamp.
"""

import re
from collections.abc import AsyncIterator, Mapping
from typing import Any, Final

from aiohttp import web

from watchtower.chain.records import to_hex
from watchtower.chain.rpc.endpoints import open_endpoints

_GENESIS_LEAD_SECONDS: Final = 1000
"""So that a client which takes a slot for a block number finds nothing."""
_HASH: Final = re.compile("0x[0-9a-fA-F]{64}")


def beacon_application(rpc_url: str, blobs: Mapping[bytes, bytes] | None = None) -> web.Application:
    """`blobs` has them by versioned hash. Without it, anvil is asked for each."""
    api = _Api(rpc_url, blobs)
    application = web.Application()
    application.cleanup_ctx.append(api.connected)
    application.add_routes(
        [
            web.get("/eth/v1/beacon/genesis", api.genesis),
            web.get("/eth/v1/config/spec", api.spec),
            web.get("/eth/v1/node/version", api.version),
            web.get("/eth/v1/node/syncing", api.syncing),
            web.get("/eth/v1/beacon/blobs/{slot}", api.blobs),
        ]
    )
    return application


def _refusal(status: int, message: str) -> web.Response:
    return web.json_response({"code": status, "message": message}, status=status)


class _Api:
    """The routes' handlers, which read anvil's blocks."""

    def __init__(self, rpc_url: str, blobs: Mapping[bytes, bytes] | None) -> None:
        self._rpc_url = rpc_url
        self._blobs = blobs

    async def connected(self, _application: web.Application) -> AsyncIterator[None]:
        async with open_endpoints([self._rpc_url]) as endpoints:
            [self._node] = endpoints.nodes
            self._genesis_time = (await self._node.block(0)).timestamp - _GENESIS_LEAD_SECONDS
            yield

    async def genesis(self, _request: web.Request) -> web.Response:
        data = {
            "genesis_time": str(self._genesis_time),
            "genesis_validators_root": to_hex(bytes(32)),
            "genesis_fork_version": to_hex(bytes(4)),
        }
        return web.json_response({"data": data})

    async def spec(self, _request: web.Request) -> web.Response:
        return web.json_response({"data": {"SECONDS_PER_SLOT": "1"}})

    async def version(self, _request: web.Request) -> web.Response:
        return web.json_response({"data": {"version": "watchtower-demo"}})

    async def syncing(self, _request: web.Request) -> web.Response:
        head_slot = (await self._node.block()).timestamp - self._genesis_time
        flags = dict.fromkeys(("is_syncing", "is_optimistic", "el_offline"), False)
        return web.json_response(
            {"data": {"head_slot": str(head_slot), "sync_distance": "0"} | flags}
        )

    async def blobs(self, request: web.Request) -> web.Response:
        slot = request.match_info["slot"]
        asked = [
            each.lower()
            for value in request.query.getall("versioned_hashes", [])
            for each in value.split(",")
        ]
        if slot == "head":
            slot = str((await self._node.block()).timestamp - self._genesis_time)
        if not re.fullmatch("[0-9]{1,19}", slot):
            return _refusal(400, "Invalid block ID")
        if len(set(asked)) < len(asked) or not all(map(_HASH.fullmatch, asked)):
            return _refusal(400, "versioned_hashes must be unique hashes")
        if not (blocks := await self._blocks_at(self._genesis_time + int(slot))):
            return _refusal(404, "Block not found")
        hashes = [
            each
            for block in blocks
            for transaction in block["transactions"]
            for each in transaction.get("blobVersionedHashes") or []
            if each in asked or not asked
        ]
        data = [blob for each in hashes if (blob := await self._blob(each))]
        return web.json_response({"execution_optimistic": False, "finalized": False, "data": data})

    async def _blocks_at(self, timestamp: int) -> list[Any]:
        earlier, number = -1, (last := (await self._node.block()).number) + 1
        while number - earlier > 1:
            middle = (earlier + number) // 2
            if (await self._node.block(middle)).timestamp < timestamp:
                earlier = middle
            else:
                number = middle
        blocks = []
        for each in range(number, last + 1):
            block = await self._node.request("eth_getBlockByNumber", [hex(each), True])
            if int(block["timestamp"], 16) != timestamp:
                break
            blocks.append(block)
        return blocks

    async def _blob(self, versioned_hash: str) -> str | None:
        if self._blobs is None:
            found: str | None = await self._node.request("anvil_getBlobByHash", [versioned_hash])
            return found
        blob = self._blobs.get(bytes.fromhex(versioned_hash[2:]))
        return to_hex(blob) if blob else None
