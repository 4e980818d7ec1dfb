"""An event loop and threads that run on the virtual clock."""

import asyncio
import contextvars
import itertools
import sys
from collections import deque
from functools import partial

from tests.sim.machine import edges
from tests.sim.machine.clock import ring

_TIMER_LATENESS_SECONDS = 1e-6
"""Real timers are a little late. Exact ones, with rounding, could wait again for ever."""
_MOST_CALLBACKS = 1_000_000
_MOST_CANCELLATIONS = 100
_UPTIME_SECONDS = 5000


class Spinning(Exception):
    """The daemon has run far more callbacks than any run needs."""


class _Handle:
    """A callback that is due. asyncio's own handles cost a tenth of a run."""

    __slots__ = ("arguments", "callback", "context")

    def __init__(self, callback, arguments, context):
        self.callback, self.arguments = callback, arguments
        self.context = contextvars.copy_context() if context is None else context

    def cancel(self):
        self.callback = self.arguments = None


class _Task(asyncio.Task):
    """A task that hashes by its age, so that the sets of `asyncio.wait` have a fixed order."""

    def __init__(self, coroutine, serial, **options):
        self._serial = serial
        super().__init__(coroutine, **options)

    def __hash__(self):
        return self._serial


class VirtualLoop(asyncio.BaseEventLoop):
    """The event loop of one process. It has no sockets, and runs only when it is told to."""

    def __init__(self, clock, host):
        super().__init__()
        self.signal_handlers = {}
        self.failures = []
        """Exceptions that escaped from a callback."""
        self._clock = clock
        self._host = host
        self._tasks = {}
        self._serials = itertools.count()
        self._callbacks = 0
        self.set_debug(False)

    def enter(self):
        """Make this the process whose code runs."""
        if edges.host is not self._host:
            edges.host = self._host
            asyncio._set_running_loop(self)
            sys.set_asyncgen_hooks(self._asyncgen_firstiter_hook, self._asyncgen_finalizer_hook)

    def run_ready(self):
        self.enter()
        ready = self._ready
        while ready:
            handle = ready.popleft()
            if handle.callback:
                self._callbacks += 1
                if self._callbacks == _MOST_CALLBACKS:
                    raise Spinning
                try:
                    handle.context.run(handle.callback, *handle.arguments)
                except Exception as error:  # noqa: BLE001 - a referee gets it
                    self.failures.append(error)

    def destroy(self):
        """End every task. Cancelling again and again breaks off whatever a clean-up waits for."""
        for _ in range(_MOST_CANCELLATIONS):
            for task in list(self._tasks):
                task.cancel()
            self.run_ready()
            if not self._tasks:
                break
        edges.host = None
        sys.set_asyncgen_hooks(None, None)
        asyncio._set_running_loop(None)
        self.close()

    def time(self):
        return _UPTIME_SECONDS + self._clock.elapsed + self._clock.skipped

    def is_running(self):
        return asyncio._get_running_loop() is self

    def call_soon(self, callback, *args, context=None):
        handle = _Handle(callback, args, context)
        self._ready.append(handle)
        return handle

    call_soon_threadsafe = call_soon

    def call_later(self, delay, callback, *args, context=None):
        timer = _Handle(callback, args, context)
        self._clock.after(max(0, delay) + _TIMER_LATENESS_SECONDS, ring, self._ready, timer)
        return timer

    def call_at(self, when, callback, *args, context=None):
        return self.call_later(when - self.time(), callback, *args, context=context)

    def create_task(self, coro, **options):
        task = _Task(coro, next(self._serials), loop=self, **options)
        self._tasks[task] = None
        task.add_done_callback(self._tasks.pop)
        return task

    def run_in_executor(self, executor, func, *args):
        return self.new_thread().submit(partial(func, *args))

    def new_thread(self):
        return Thread(self, self._clock, self._host)

    def add_signal_handler(self, sig, callback, *args):
        self.signal_handlers[sig] = partial(callback, *args)

    def remove_signal_handler(self, sig):
        return self.signal_handlers.pop(sig, None) is not None

    def call_exception_handler(self, context):
        """These come from the garbage collector, at no fixed moment."""


class Thread:
    """Runs jobs in order. Each is done in one piece, after a delay that the seed picks."""

    def __init__(self, loop, clock, host):
        self._loop = loop
        self._clock = clock
        self._host = host
        self._jobs = deque()

    def submit(self, job):
        future = self._loop.create_future()
        self._jobs.append((future, job))
        if len(self._jobs) == 1:
            self._clock.after(self._host.job_seconds(), self._work)
        return future

    def _work(self):
        if self._loop.is_closed():
            return
        if self._host.disk.holds_up(self._jobs[0][1]):
            self._clock.after(1, self._work)
            return
        future, job = self._jobs.popleft()
        if self._jobs:
            self._clock.after(self._host.job_seconds(), self._work)
        if future.cancelled():
            return
        self._loop.enter()
        try:
            future.set_result(self._host.disk.watch(job))
        except Exception as error:  # noqa: BLE001 - whoever waits for the job gets it
            future.set_exception(error)
