"""Running a service until it is told to stop."""

import asyncio
import os
import signal
import threading
from collections.abc import Coroutine
from typing import Any, Final

_GRACE_SECONDS: Final = 4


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

    return asyncio.run(main())
