"""The one address that all clients call. It shares their requests among the nodes, and sees how each ends."""

import asyncio
from collections import Counter
from dataclasses import dataclass

from aiohttp import ClientError, ClientSession, ClientTimeout, TCPConnector, web

from tests.support.processes import free_port

_HOP_HEADERS = {"connection", "content-length", "keep-alive", "transfer-encoding"}


@dataclass(eq=False)
class Passage:
    node: object
    sender: str  # "operator" or "ven"
    writes: bool
    reply: asyncio.Task
    outcome: int | str | None = None  # a status, "cut" or "dropped"

    @property
    def failed(self):
        return self.outcome in ("cut", "dropped", 503)


class Balancer:
    def __init__(self, chance):
        self.nodes = []  # those that get requests
        self.under_way, self.ended = set(), []
        self.wrong = []  # replies that no fault excuses
        self.to_drop = Counter()  # how many more successful writes of each sender lose their reply
        self._chance, self._port = chance, free_port()
        self.url = f"http://127.0.0.1:{self._port}"

    async def __aenter__(self):
        self._http = ClientSession(
            connector=TCPConnector(limit=0),
            timeout=ClientTimeout(),
            auto_decompress=False,
            skip_auto_headers=("Accept-Encoding",),
        )
        self._runner = web.ServerRunner(web.Server(self._pass_on, access_log=None), shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port, backlog=4096).start()
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()
        await self._http.close()

    def writes_at(self, node):
        return {each for each in self.under_way if each.node is node and each.writes}

    def give_up_on(self, node):
        """As a balancer does when its time is out. The node may yet act on what it was sent."""
        self.nodes.remove(node)
        for each in self.under_way:
            if each.node is node:
                each.reply.cancel()

    async def _pass_on(self, request):
        try:
            body = await request.read()
        except ConnectionError:
            return _hang_up(request)
        if not self.nodes:
            return _hang_up(request)
        node = self._chance.choice(self.nodes)
        sender = "operator" if request.path.startswith("/api/") else "ven"
        writes = request.method != "GET" and not request.path.endswith("OadrPoll")
        passage = Passage(node, sender, writes, asyncio.create_task(self._ask(node, request, body)))
        self.under_way.add(passage)
        await asyncio.wait([passage.reply])
        self.under_way.remove(passage)
        self.ended.append(passage)
        if passage.reply.cancelled() or not (reply := passage.reply.result()):
            passage.outcome = "cut"
        elif writes and reply.status < 300 and self.to_drop[sender]:
            self.to_drop[sender] -= 1
            passage.outcome = "dropped"
        else:
            passage.outcome = reply.status
            return reply
        return _hang_up(request)

    async def _ask(self, node, request, body):
        try:
            async with self._http.request(
                request.method, node.url + request.raw_path, data=body, headers=_end_to_end(request.headers)
            ) as reply:
                content, headers = await reply.read(), _end_to_end(reply.headers)
        except (ClientError, OSError):
            return None
        # Without it the clients come back sooner than they are asked to, which is harder on the VTN.
        told_to_wait = headers.pop("retry-after", None)
        if reply.status >= 500 and not (reply.status == 503 and told_to_wait):
            self.wrong.append(f"{node.name} answered {request.method} {request.path} with {reply.status}")
        return web.Response(status=reply.status, body=content, headers=headers)


def _end_to_end(headers):
    return {name.lower(): value for name, value in headers.items() if name.lower() not in _HOP_HEADERS}


def _hang_up(request):
    if request.transport:
        request.transport.abort()
    return web.Response(status=502)
