"""A real mail server and a webhook receiver on loopback, and the VTN's chores run round by round."""

import asyncio
from contextlib import asynccontextmanager
from email import message_from_bytes, policy
from functools import partial

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from aiosmtpd.smtp import SMTP
from standardwebhooks import Webhook

from gridshed_vtn.notices.courier import Courier
from gridshed_vtn.notices.options import Options, Post
from gridshed_vtn.services import presence
from gridshed_vtn.services.core import Setup, Vtn
from gridshed_vtn.services.notices import outbox
from gridshed_vtn.services.notices.lookout import Lookout
from tests.support import vtn as support
from tests.support.values import at

PUBLIC_URL = "https://vtn.example"


class MailServer:
    """aiosmtpd. It answers RCPT with `replies` in turn, and then accepts."""

    def __init__(self):
        self.envelopes, self.replies, self.sessions, self.port = [], [], [], 0

    async def start(self, ssl=None, **options):
        serve = partial(SMTP, self, hostname="mail.test", **options)
        self._server = await asyncio.get_running_loop().create_server(serve, "127.0.0.1", self.port, ssl=ssl)
        self.port = self._server.sockets[0].getsockname()[1]

    def stop(self):
        self._server.close()

    async def restart(self, **options):
        self.stop()
        await self.start(**options)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        envelope.rcpt_tos.append(address)
        return self.replies.pop(0) if self.replies else "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.envelopes.append(envelope)
        self.sessions.append(session)
        return "250 OK"

    @property
    def mails(self):
        return [message_from_bytes(each.content, policy=policy.default) for each in self.envelopes]


def part(mail, kind="plain"):
    return mail.get_body((kind,)).get_content().replace("\r\n", "\n")


class Receiver:
    """Answers with `replies` in turn, and then with 204. Under /hang it waits for `release`."""

    def __init__(self):
        self.requests, self.replies, self.release = [], [], asyncio.Event()

    async def serve(self, request):
        self.requests.append((request.path, request.headers, await request.read()))
        if request.path.startswith("/hang"):
            await self.release.wait()
        return self.replies.pop(0) if self.replies else web.Response(status=204)

    @asynccontextmanager
    async def running(self, ssl=None):
        app = web.Application()
        app.router.add_post("/{path:.*}", self.serve)
        server = TestServer(app)
        await server.start_server(ssl=ssl)
        self.url = str(server.make_url("")).rstrip("/")
        try:
            yield self
        finally:
            self.release.set()
            await server.close()


class Hook:
    def __init__(self, office, contact):
        self.office, self.contact, self.id, self._read = office, contact, contact["id"], 0

    async def news(self, hours=None):
        """What has come since the last call. Each signature is checked by the reference library."""
        await self.office.round(hours)
        own = [each for each in self.office.receiver.requests if self.contact["address"].endswith(each[0])]
        new, self._read = own[self._read :], len(own)
        return [Webhook(self.contact["secret"]).verify(body, dict(headers)) for _, headers, body in new]

    async def types(self, hours=None):
        return [each["type"] for each in await self.news(hours)]


class PostOffice:
    def __init__(self, vtn, receiver, mail):
        self.vtn, self.receiver, self.mail, self._hooks = vtn, receiver, mail, 0

    async def restart(self, **options):
        """Nothing that was in memory is kept."""
        await self.vtn.restart()
        usual = {"public_url": PUBLIC_URL, "smtp_host": "127.0.0.1", "smtp_port": self.mail.port}
        senders = Post(Options(**usual | options)).senders(self.vtn.core, "http://127.0.0.1")
        self.couriers = [Courier(self.vtn.core, each) for each in senders]
        self.lookout = Lookout(self.vtn.core)

    async def round(self, hours=None):
        if hours is not None:
            self.vtn.clock.jump_to(at(hours))
        await self.lookout.round()
        await self.vtn.core.run(outbox.tidy)
        for courier in self.couriers:
            await courier.round()

    async def settle_presence(self, hours):
        self.vtn.clock.jump_to(at(hours))
        await presence.settle(self.vtn.core)

    async def hook(self, ven=None, *topics, path="hook", url=None):
        self._hooks += 1
        address = f"{url or self.receiver.url}/{path}/{self._hooks}"
        return Hook(self, await self._add({"url": address}, ven, topics))

    async def email(self, ven=None, *topics, address="manager@example.com"):
        return (await self._add({"email": address}, ven, topics))["id"]

    async def _add(self, body, ven, topics):
        body |= {"ven_id": ven} | ({"topics": topics} if topics else {})
        return await self.vtn.api("POST", "/contacts", body, 201)

    async def test(self, contact):
        return (await self.vtn.api("POST", f"/contacts/{contact}/test", expect=201))["id"]

    async def state(self, notice):
        found = await self.vtn.api("GET", f"/notices/{notice}")
        return found["state"], found["attempts"], found["last_error"]


@pytest.fixture
async def post(vtn, monkeypatch):
    monkeypatch.setattr(support, "Vtn", partial(Vtn, setup=Setup(sends_mail=True)))
    mail = MailServer()
    await mail.start()
    async with Receiver().running() as receiver:
        found = PostOffice(vtn, receiver, mail)
        await found.restart()
        yield found
    mail.stop()
