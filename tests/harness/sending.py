import asyncio
import contextlib

from watchtower.chain.rpc.pool import open_pool
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import LocalSigner


@contextlib.asynccontextmanager
async def senders(account):
    """Gives a maker of senders for one account. An endpoint is anything with a `url`."""
    async with contextlib.AsyncExitStack() as stack:

        async def connect(*endpoints):
            return await stack.enter_async_context(open_pool([each.url for each in endpoints], 5))

        async def make(*endpoints, relay=None, journal=None, restored=(), signer=None, **limits):
            pool, policy = await connect(*endpoints), Policy(owns_account=True, **limits)
            await pool.identify()
            signer = signer or LocalSigner(account)
            sender = Sender(pool, signer, policy, journal=journal, restored=restored)
            if relay:
                [sender.relay] = (await connect(relay)).nodes
            return sender

        yield make


async def until(sender, probe):
    async with asyncio.timeout(30):
        while not probe():
            await sender.advance()
            await asyncio.sleep(0.01)
