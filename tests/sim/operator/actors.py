"""Who and what the operator meets: contributors, rivals, and fees that climb as real ones do."""

import asyncio
from types import SimpleNamespace

from aiohttp import web
from aiohttp.http import HttpVersion11, RawRequestMessage
from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from tests.sim.actors import Actor
from tests.sim.chain import strings
from tests.sim.chain.blocks import SLOT_SECONDS
from watchtower.chain.ceremony import abi
from watchtower.curve import default_backend
from watchtower.operator.contributor import respond
from watchtower.operator.messages import Ticket, Turn
from watchtower.protocol.contribution import contribute
from watchtower.protocol.update import Update

_CONNECTION = SimpleNamespace(ssl_context=None, peername=None, sockname=None, transport=object())
_RETURN_SECONDS = 30


async def _post(application, route, ticket="", body=b""):
    headers = CIMultiDictProxy(CIMultiDict(Authorization=f"Bearer {ticket}"))
    path = f"/v1/{route}"
    message = RawRequestMessage(
        "POST", path, HttpVersion11, headers, (), False, None, False, False, URL(path)
    )
    request = web.Request(message, None, _CONNECTION, None, None, asyncio.get_running_loop())
    request._read_bytes = body
    return await application._handle(request)


class Contributor(Actor):
    """Asks for a turn now and then, until it gets one or gives up. It may then sit on it."""

    def __init__(self, random, world):
        self.visits = random.choice([1, 3, 12, 12])
        self.dawdles = random.random() < 0.25

    def __str__(self):
        what = "waste a turn" if self.dawdles else "contribute"
        return f"someone tries up to {self.visits} times to {what}"

    def begin(self, sim):
        if self.visits and sim.host.is_serving:
            self.visits -= 1
            sim.host.process.loop.enter()
            sim.host.process.loop.create_task(self._visit(sim, sim.host.process.application))
        if self.visits and not sim.is_ending:
            sim.clock.after(_RETURN_SECONDS, self.begin, sim)

    async def _visit(self, sim, application):
        ticket = Ticket.parse((await _post(application, "tickets")).text).ticket
        if (reply := await _post(application, "turn", ticket)).status != 200:
            return
        self.visits = 0
        if not self.dawdles:
            body = respond(Turn.parse(reply.text)).model_dump_json().encode()
            if (await _post(application, "contributions", ticket, body)).status == 200:
                sim.trace.note("the operator accepts a contribution")
                sim.reached.add("the operator accepts a contribution")


class Rival(Actor):
    """Books a slot, and posts in its first or its last block, or not at all. It may cheat."""

    def __init__(self, random, world):
        [self._ceremony] = world.ceremonies
        self._random = random
        self._address = f"0x{random.randbytes(20).hex()}"
        self.posts = random.choice(["a fraud", "a fraud", "a good round", "nothing"])
        self.is_late = random.random() < 0.6

    def __str__(self):
        return f"a rival books a slot, and posts {self.posts} {'late' if self.is_late else 'early'}"

    def begin(self, sim):
        self._call(sim, abi.encode_call("reserveSlot"), self._ceremony.terms.bond_wei)

    def on_block(self, sim, block):
        contract, then = block.contracts[self._ceremony.address], block.timestamp + SLOT_SECONDS
        for slot in contract.unused_slots(self._address) if self.posts != "nothing" else ():
            opens = slot.end - SLOT_SECONDS if self.is_late else slot.start
            # Nobody can make a well-formed string from an ill-formed one.
            if opens <= then < slot.end and not contract.ill_formed:
                self._post(sim, contract)

    def _post(self, sim, contract):
        backend, honest = default_backend(), self.posts != "a fraud"
        secrets = (self._random.randrange(2, backend.curve.group_order) for _ in range(2))
        update = contribute(backend, contract.next_batch(), *secrets)
        if not honest:
            string = update.string.with_element(1, strings.BAD_INDEX, update.string.element(1, 1))
            update = Update(string, update.signatures)
        specimen = strings.register(contract.variant, update, honest)
        for data, _ in (*specimen.chunks, specimen.update):
            self._call(sim, data)

    def _call(self, sim, data, value_wei=0):
        sim.miner.call(self._address, self._ceremony.address, data, value_wei=value_wei)


class FeesClimb(Actor):
    """For a while every block is full, so the base fee rises by an eighth in each."""

    def __init__(self, random, world):
        self.waits_for_a_slot = random.random() < 0.7
        self.blocks = random.choice([20, 35])

    def __str__(self):
        when = ", once the operator's slot has begun" * self.waits_for_a_slot
        return f"the base fee climbs for {self.blocks} blocks{when}"

    def on_block(self, sim, block):
        [contract] = block.contracts.values()
        if any(each.start <= block.timestamp for each in contract.unused_slots(sim.account)):
            self.waits_for_a_slot = False
        if not self.waits_for_a_slot:
            self.blocks -= 1
            higher_wei = sim.chain.base_fee_wei * 9 // 8
            sim.chain.base_fee_wei = higher_wei if self.blocks >= 0 else sim.world.base_fee_wei
