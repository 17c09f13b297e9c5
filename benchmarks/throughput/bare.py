"""The least that aiohttp can do with a message, as it comes: `python bare.py PORT`."""

import sys

from aiohttp import web


async def answer(request):
    await request.read()
    return web.Response(body=b"<oadrResponse><responseCode>200<" + b" " * 500, content_type="application/xml")


app = web.Application()
app.router.add_post("/OpenADR2/Simple/2.0b/{service}", answer)
web.run_app(
    app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=lambda _: print("{}", flush=True)
)
