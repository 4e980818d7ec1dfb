import asyncio
import contextlib
import threading

from watchtower.support.serving import serving


class Background:
    """An event loop in a thread, for the servers of tests that are themselves blocking."""

    def __enter__(self):
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        async def cancel_the_rest():
            rest = asyncio.all_tasks() - {asyncio.current_task()}
            for task in rest:
                task.cancel()
            await asyncio.gather(*rest, return_exceptions=True)

        self.run(cancel_the_rest())
        self.loop.call_soon_threadsafe(self.loop.stop)

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result()

    @contextlib.contextmanager
    def serving(self, application):
        server = serving(application, "127.0.0.1:0")
        url = self.run(server.__aenter__())
        try:
            yield url
        finally:
            self.run(server.__aexit__(None, None, None))
