"""Running a service until it is told to stop."""

import asyncio
import os
import signal
import threading
from collections.abc import Callable, Coroutine
from typing import Any, Final, TypeVarTuple

_Ts = TypeVarTuple("_Ts")
_GRACE_SECONDS: Final = 4


class _ServiceLoop(asyncio.SelectorEventLoop):
    """An event loop under which SIGHUP, once handled, is never fatal again.

    A service starts with the signal blocked, so one that came early reaches its handler now.
    """

    def add_signal_handler(self, sig: int, callback: Callable[[*_Ts], object], *args: *_Ts) -> None:
        super().add_signal_handler(sig, callback, *args)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [sig])

    def remove_signal_handler(self, sig: int) -> bool:
        if sig != signal.SIGHUP:
            return super().remove_signal_handler(sig)
        signal.signal(sig, signal.SIG_IGN)
        return True

    def close(self) -> None:
        signal.set_wakeup_fd(-1)  # asyncio does so only once it has itself removed every handler
        super().close()


def run_until_stopped(service: Coroutine[Any, Any, None]) -> bool:
    """SIGTERM and SIGINT cancel the service. Gives whether it was stopped so."""

    async def main() -> bool:
        task = asyncio.create_task(service)

        def stop() -> None:
            if not task.cancelling():
                task.cancel()
                # Whatever hangs now, such as a name lookup, may be abandoned: state is crash-safe.
                deadline = threading.Timer(_GRACE_SECONDS, os._exit, [0])
                deadline.daemon = True
                deadline.start()

        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
        return task.cancelled()

    with asyncio.Runner(loop_factory=_ServiceLoop) as runner:
        return runner.run(main())
