import asyncio
import contextlib

from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import LocalSigner


@contextlib.asynccontextmanager
async def senders(account):
    """Gives a maker of senders for one account. An endpoint is anything with a `url`."""
    async with contextlib.AsyncExitStack() as stack:

        async def connect(*proxies):
            return await stack.enter_async_context(
                open_endpoints([each.url for each in proxies], 5)
            )

        async def make(*proxies, relay=None, journal=None, restored=(), signer=None, **limits):
            endpoints, policy = await connect(*proxies), Policy(owns_account=True, **limits)
            await endpoints.identify()
            signer = signer or LocalSigner(account)
            sender = Sender(endpoints, signer, policy, journal=journal, restored=restored)
            if relay:
                [sender.relay] = (await connect(relay)).nodes
            return sender

        yield make


async def until(sender, probe):
    async with asyncio.timeout(30):
        while not probe():
            await sender.advance()
            await asyncio.sleep(0.01)


def current(sender, submission):
    """The submission as it now stands."""
    return next(each for each in sender.snapshot().submissions if each.key == submission.key)


async def follow(sender, submission, probe=lambda each: each.settled):
    await until(sender, lambda: probe(current(sender, submission)))
    return current(sender, submission)
