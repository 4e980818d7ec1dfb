import asyncio

from aiohttp import web

from tests.harness import eventually


class Receiver:
    """A webhook. `status` is what it answers, or a function of the alert that gives that."""

    def __init__(self):
        self.offered = []
        self.accepted = []
        self.status = 200
        self.delay_seconds = 0

    def start(self, stack, background):
        application = web.Application()
        application.router.add_post("/{path:.*}", self._hear)
        self.url = stack.enter_context(background.serving(application))
        return self

    def all(self, kind=None, **fields):
        wanted = fields | ({"kind": kind} if kind else {})
        return [alert for alert in list(self.accepted) if wanted.items() <= alert.items()]

    def wait(self, kind=None, count=1, **fields):
        return eventually(lambda: self.all(kind, **fields)[count - 1 :])[0]

    def kinds(self):
        return [alert["kind"] for alert in self.accepted]

    async def _hear(self, request):
        alert = await request.json()
        self.offered.append(alert)
        await asyncio.sleep(self.delay_seconds)
        status = self.status(alert) if callable(self.status) else self.status
        if status == 200:
            self.accepted.append(alert)
        return web.Response(status=status)
