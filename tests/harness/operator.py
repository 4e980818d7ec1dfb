import asyncio
import json
import socket

from aiohttp import web

from tests.harness import BACKEND, http
from tests.harness.process import Service, key_env
from watchtower.chain.ceremony.checks import next_batch
from watchtower.cli.connect import open_ceremony
from watchtower.cli.flags import Sources, Target
from watchtower.operator.client import open_client
from watchtower.operator.contributor import take_part
from watchtower.operator.inclusion import check_on_chain
from watchtower.operator.messages import Basis, Contribution, Powers, Turn
from watchtower.operator.receipt import Receipt
from watchtower.protocol.possession import sum_of_keys
from watchtower.protocol.string import String
from watchtower.protocol.update import Signatures, Update


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Operator(Service):
    """`watchtower operator`, on a port that it keeps across restarts."""

    def __init__(self, folder, ceremony, rpc=None, batch_size=2, **flags):
        self.folder = folder
        self.account = ceremony.devnet.funded_account()
        flags |= {
            "rpc": rpc or ceremony.devnet.url,
            "address": ceremony.address,
            "listen": f"127.0.0.1:{free_port()}",
            "state": folder,
            "batch_size": batch_size,
        }
        arguments = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
        super().__init__(["operator", *arguments], key_env(self.account))

    def post(self, route, ticket="", body=b""):
        status, reply = http(f"{self.url}/v1/{route}", body, {"Authorization": f"Bearer {ticket}"})
        return status, json.loads(reply)

    def take_turn(self):
        ticket, status = self.post("tickets")[1]["ticket"], 202
        while status == 202:
            status, reply = self.post("turn", ticket)
        return ticket, Turn.parse(json.dumps(reply))


def contribute(url, *paths):
    """One contributor for each receipt, all at once."""

    async def everyone():
        async with open_client(url) as client:
            return await asyncio.gather(*(take_part(client, path) for path in paths))

    return asyncio.run(everyone())


def _opened(ceremony):
    return open_ceremony(Target([ceremony.devnet.url], ceremony.address), Sources())


def inclusion(ceremony, path):
    async def check():
        async with _opened(ceremony) as rebuilder:
            return await check_on_chain(rebuilder, Receipt.read(path), path)

    return asyncio.run(check())


class Cheat:
    """An operator that hands out whatever `turn` holds, and lists whatever `keys` holds."""

    def __init__(self, turn):
        self.turn = turn
        self.received = []
        self.keys = []

    def start(self, stack, background):
        application = web.Application()
        application.router.add_route("*", "/v1/{route:.*}", self._answer)
        self.url = stack.enter_context(background.serving(application))
        return self

    async def _answer(self, request):
        match request.match_info["route"]:
            case "tickets":
                return web.json_response({"ticket": "0" * 32})
            case "turn":
                return web.Response(text=self.turn.model_dump_json())
            case "contributions":
                self.received.append(Contribution.parse(await request.read()))
                return web.json_response({})
        keys = [key.model_dump(mode="json") for key in self.keys]
        return web.json_response({"state": "published", "keys": keys})


def first_turn(ceremony):
    """The turn with which an honest operator would start on the last live round."""

    async def build():
        async with _opened(ceremony) as rebuilder:
            head = await rebuilder.contract.endpoints.head()
            last = await rebuilder.contract.round(ceremony.count(), head)
            return last, await next_batch(rebuilder, last, head)

    last, batch = asyncio.run(build())
    basis = Basis(
        batch="c" * 32,
        chain_id=ceremony.domain.chain_id,
        address=ceremony.domain.address,
        base_round=last.number,
        vk_pre=last.vk,
        curve=ceremony.shape.curve,
    )
    return Turn(basis=basis, position=0, seconds_left=60, powers=Powers.of(batch))


def update_of(contribution, *keys):
    """The update that ends with this contribution, and claims these keys."""
    vk_cur = sum_of_keys(BACKEND, [each.key for each in keys or [contribution.key]])
    signatures = Signatures(contribution.sigma_pre, contribution.sigma_cur, vk_cur)
    return Update(String(contribution.g1, contribution.g2), signatures)
