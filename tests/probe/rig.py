"""A proxy that breaks one rule at a time, and ways to read a scorecard."""

import random
import re
from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiohttp
from aiohttp import web
from aiohttp.test_utils import TestServer
from lxml import etree
from multidict import CIMultiDict

from gridshed.probe import output

_OWN_HEADERS = ("Host", "Content-Length", "Content-Encoding", "Connection")


def failed(card):
    return {result.rule.id for result in card.results() if result.verdict == "fail"}


def passed(card):
    return {result.rule.id for result in card.results() if result.verdict == "pass"}


def shown(card):
    return "\n".join(line.plain for line in output.table(card))


def rules(names):
    return set(names.split())


@dataclass
class Leg:
    """A request or a reply on its way."""

    body: bytes
    headers: CIMultiDict
    path: str = ""
    status: int = 0
    chunked: bool = False
    coding: str | None = None


class Fault:
    """Breaks nothing."""

    def request(self, request):
        """May return a `Leg` as the reply, so that the request goes no further."""

    def reply(self, request, reply):
        pass


class InReplies(Fault):
    def __init__(self, old, new, to=""):
        self.old, self.new, self.to = old.encode(), new.encode(), to.encode()

    def reply(self, request, reply):
        if re.search(self.to, request.body):
            reply.body = re.sub(self.old, self.new, reply.body)


class InRequests(Fault):
    def __init__(self, old, new, of=""):
        self.old, self.new, self.of = old.encode(), new.encode(), of.encode()

    def request(self, request):
        if re.search(self.of, request.body):
            request.body = re.sub(self.old, self.new, request.body)


class Status(Fault):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def reply(self, request, reply):
        if reply.status == self.old:
            reply.status = self.new


class Meddle(Fault):
    def __init__(self, request=None, reply=None):
        self.request, self.reply = request or self.request, reply or self.reply


@asynccontextmanager
async def proxy(origin, fault, tls=None):
    """Yields a server that passes everything on to `origin()`, and keeps it in its `legs`."""

    def without_own(headers):
        return CIMultiDict((name, value) for name, value in headers.items() if name not in _OWN_HEADERS)

    async def whole(body):
        yield body

    async def ask(method, sent):
        data = whole(sent.body) if sent.chunked else sent.body
        async with http.request(method, origin() + sent.path, data=data, headers=sent.headers) as got:
            coding = got.headers.get("Content-Encoding")
            return Leg(await got.read(), without_own(got.headers), status=got.status, coding=coding)

    async def forward(request):
        sent = Leg(await request.read(), without_own(request.headers), request.path)
        try:
            reply = fault.request(sent) or await ask(request.method, sent)
        except aiohttp.ClientError:
            raise web.HTTPBadGateway from None
        fault.reply(sent, reply)
        server.legs.append((sent, reply))
        response = web.Response(body=reply.body, status=reply.status, headers=reply.headers)
        if reply.coding:
            response.enable_compression(web.ContentCoding(reply.coding))
        if reply.chunked:
            response.enable_chunked_encoding()
        return response

    app = web.Application()
    app.router.add_route("*", "/{path:.*}", forward)
    server = TestServer(app)
    server.legs = []
    await server.start_server(ssl=tls, shutdown_timeout=0.1)
    server.url = str(server.make_url("")).rstrip("/")
    try:
        async with aiohttp.ClientSession(skip_auto_headers=("Accept", "Accept-Encoding")) as http:
            yield server
    finally:
        await server.close()


class Mangler:
    """Spoils about one body in three, once `after` have gone by."""

    TEXTS = ("", "-1", "0", "4294967295", "NaN", "P999Y", "-PT1S", "9999-12-31T23:59:59Z", "\u202e[red]\x9b")

    def __init__(self, seed, after):
        self.random, self.after = random.Random(seed), after

    def mangle(self, leg):
        self.after -= 1
        if self.after >= 0 or self.random.random() > 0.3 or not leg.body.startswith(b"<?xml"):
            return
        root = etree.fromstring(leg.body)
        victim = self.random.choice(list(root.iter())[1:])
        if len(victim):
            victim.getparent().remove(victim)
        else:
            victim.text = self.random.choice(self.TEXTS)
        leg.body = etree.tostring(root)
