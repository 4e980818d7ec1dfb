"""The machine that runs a service, and restarts it as systemd would."""

import itertools
import json
import signal
from types import SimpleNamespace

from aiohttp import web
from aiohttp.http import HttpVersion11, RawRequestMessage
from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from tests.sim.machine.loop import VirtualLoop
from tests.sim.machine.network import Session

_RESTART_SECONDS = 5
_NO_HEADERS = CIMultiDictProxy(CIMultiDict())
_NO_CONNECTION = (None, SimpleNamespace(ssl_context=None, peername=None, sockname=None), None, None)


class Process:
    """One life of a service."""

    def __init__(self, loop):
        self.loop = loop
        self.task = None
        self.application = None
        """Its routes, once it serves them."""
        self.is_dead = False


class Host:
    """Starts, stops, kills and signals a service, and asks its routes as a user would.

    `main` gives the service's coroutine, and `on_exit` is given the exception that ended it.
    """

    def __init__(self, clock, network, random, disk, main, on_exit):
        self.disk = disk
        self.random = random
        self.serials = itertools.count(1)
        self.clock_error_seconds = 0
        self.process = None
        self.is_on = False
        """Whether the service is meant to run. It may yet have exited by itself."""
        self.is_stopped = False
        self.on_since = 0
        """When it was last started or resumed."""
        self.starts = 0
        self._clock = clock
        self._network = network
        self._main = main
        self._on_exit = on_exit

    @property
    def is_running(self):
        return self.is_on and not self.is_stopped

    @property
    def is_serving(self):
        return bool(self.is_running and self.process and self.process.application)

    def time(self):
        return self._clock.unix_seconds + self.clock_error_seconds

    def job_seconds(self):
        return self.random.random() * (0.4 if self.random.random() < 0.05 else 0.005)

    def open_session(self):
        return Session(self._network, self.process)

    def start(self):
        self.is_on, self.on_since = True, self._clock.elapsed
        self._launch()

    def kill(self):
        self.is_on = self.is_stopped = False
        self._reap()

    def stop(self):
        self.is_stopped = True

    def resume(self):
        self.is_stopped, self.on_since = False, self._clock.elapsed

    def hang_up(self):
        self.process.loop.call_soon(self.process.loop.signal_handlers[signal.SIGHUP])

    def run(self):
        """Let the service do all that it can do at this instant."""
        if (process := self.process) and not self.is_stopped:
            process.loop.run_ready()
            if process.loop.failures:
                self._on_exit(process.loop.failures.pop())
            if process.task.done():
                self._on_exit(process.task.exception())
                self._reap()
                self._clock.after(_RESTART_SECONDS, self._launch)

    def get(self, path):
        """The status and body of a route that answers at once. JSON is parsed."""
        answers = []
        self.ask(path, lambda *answer: answers.append(answer))
        [answer] = answers
        return answer

    def ask(self, path, on_answer):
        """The same for a route that may wait. If the process dies first, no answer comes."""
        loop, application = self.process.loop, self.process.application
        message = RawRequestMessage(
            "GET", path, HttpVersion11, _NO_HEADERS, (), False, None, False, False, URL(path)
        )

        async def answer():
            try:
                return await application._handle(web.Request(message, *_NO_CONNECTION, loop))
            except web.HTTPException as refusal:
                return refusal

        def hand_over(task):
            if not task.cancelled():
                response = task.result()
                is_json = response.content_type == "application/json"
                on_answer(response.status, json.loads(response.body) if is_json else response.text)

        loop.create_task(answer()).add_done_callback(hand_over)
        loop.run_ready()

    def _launch(self):
        if self.process or not self.is_on:
            return
        self.starts += 1
        self.disk.hung_at_start = self.disk.hangs
        self.process = Process(VirtualLoop(self._clock, self))
        self.process.task = self.process.loop.create_task(self._main())

    def _reap(self):
        if self.process:
            self.process.is_dead = True
            with self.disk.cut_off():
                self.process.loop.destroy()
            self.process = None
