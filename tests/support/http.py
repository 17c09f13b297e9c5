"""A server on loopback, run as the VTN and the VEN run theirs."""

from contextlib import asynccontextmanager

from aiohttp import web

from gridshed.openadr.http.server import runner


@asynccontextmanager
async def serving(handler, context=None):
    """Yields its address. Without a handler, it has no pages."""
    app = web.Application()
    if handler:
        app.router.add_route("*", "/{path:.*}", handler)
    running = runner(app, shutdown_timeout=0.1)
    await running.setup()
    try:
        await web.TCPSite(running, "127.0.0.1", 0, ssl_context=context).start()
        yield f"{'https' if context else 'http'}://127.0.0.1:{running.addresses[0][1]}"
    finally:
        await running.cleanup()
