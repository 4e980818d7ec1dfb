"""Replaces the daemon's edges for the life of this process, and nothing else of it.

Each is replaced where it is defined, so it does not matter which module imports it. `install` must
run before the product is imported, since that binds clocks as defaults of arguments.
"""

import contextlib
import fcntl
import functools
import importlib
import logging
import random
import secrets
import sqlite3
import sys
import time
import types

import structlog

host = None
"""The host whose code is running. Without one, clocks and randomness are the real ones."""


def install(log=None):
    """`log` is given each of the daemon's log lines, which are otherwise never made."""
    _replace_clocks()
    _replace_randomness()
    _divert(sqlite3, "connect", lambda *args, **options: host.disk.connect(*args, **options))
    # No kernel frees the locks of a virtual process that is killed, and a host runs only one.
    _divert(fcntl, "flock", lambda *_: None)
    importlib.import_module("watchtower.daemon.service")
    from watchtower.support import logs, network, serving, worker

    replace_everywhere(network.open_session, lambda *_, **__: host.open_session())
    replace_everywhere(serving.serving, _serving)
    replace_everywhere(logs.configure_logging, lambda *_, **__: None)
    replace_everywhere(worker.Worker, _Worker)
    _replace_logging(log)
    _fix_order_of_sets()


def replace_everywhere(original, replacement):
    """Under every name that the product has for it."""
    for module in _product_modules():
        for name, value in list(vars(module).items()):
            if value is original:
                setattr(module, name, replacement)


def _product_modules():
    return [module for name, module in sys.modules.items() if name.split(".")[0] == "watchtower"]


def _divert(module, name, virtual):
    real = getattr(module, name)
    setattr(module, name, lambda *args, **options: (virtual if host else real)(*args, **options))


def _replace_clocks():
    real_time, real_monotonic = time.time, time.monotonic
    time.time = lambda: host.time() if host else real_time()
    time.monotonic = lambda: host.process.loop.time() if host else real_monotonic()
    time.perf_counter = time.monotonic


def _replace_randomness():
    for name in ("random", "uniform", "choice", "shuffle", "randrange", "randint", "sample"):
        _divert(random, name, lambda *args, name=name: getattr(host.random, name)(*args))
    _divert(secrets, "token_bytes", lambda size=32: host.random.randbytes(size))
    _divert(secrets, "randbits", lambda bits: host.random.getrandbits(bits))
    _divert(secrets, "randbelow", lambda limit: host.random.randrange(limit))


def _replace_logging(log):
    def hand_over(_logger, level, event):
        log(level, event)
        raise structlog.DropEvent

    logging.disable()
    structlog.configure(
        processors=[hand_over] if log else [lambda *_: ""],
        wrapper_class=structlog.make_filtering_bound_logger("info" if log else "critical"),
        logger_factory=structlog.ReturnLoggerFactory(),
        cache_logger_on_first_use=True,
    )


@contextlib.asynccontextmanager
async def _serving(application, listen):
    application.freeze()
    host.process.application = application
    yield f"http://{listen}"


class _Worker:
    """Stands in for the product's `Worker`, on a virtual thread."""

    def __init__(self, _name):
        self._thread = host.process.loop.new_thread()

    async def run(self, job, /, *args, **options):
        return await self._thread.submit(functools.partial(job, *args, **options))

    def close(self):
        pass


def _fix_order_of_sets():
    """Python hashes most objects by their addresses, which differ from one process to the next."""
    for module in _product_modules():
        for value in list(vars(module).values()):
            is_defined_here = isinstance(value, type) and value.__module__ == module.__name__
            if is_defined_here and value.__hash__ is object.__hash__ and value.__dictoffset__:
                value.__hash__ = _hash_by_age
        if module.__name__.startswith("watchtower.daemon."):
            module.set = _SetOfCallbacks


def _hash_by_age(self):
    attributes = self.__dict__
    if "_age" not in attributes:
        attributes["_age"] = next(host.serials) if host else 0
    return attributes["_age"]


class _SetOfCallbacks(set):
    """A set that has a fixed order even for bound methods, which ignore their object's hash."""

    def __iter__(self):
        members = list(super().__iter__())
        if members and all(isinstance(each, types.MethodType) for each in members):
            members.sort(key=lambda method: (hash(method.__self__), method.__name__))
        return iter(members)
