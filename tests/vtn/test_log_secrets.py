"""Secrets are planted, everything that handles them is made to fail, and the log is searched."""

import json
import logging

from aiohttp import web

from gridshed.logs import JsonLines, TextLines
from gridshed_vtn.api import feeds
from gridshed_vtn.notices.webhooks import Webhooks
from gridshed_vtn.services import access, logins
from tests.support.http import serving


def quoting_its_arguments(*arguments, **_):
    raise ValueError(f"cannot take {arguments!r}")


async def test_no_failure_puts_a_secret_in_the_log(vtn, post, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    caplog.set_level(logging.WARNING, "aiohttp.access")  # the test's own servers keep one, and the VTN none
    caplog.set_level(logging.INFO, "gridshed_vtn")
    token = (await vtn.api("POST", "/tokens", {"name": "script"}, 201))["token"]
    visitor, hook = await vtn.console_as(), await post.hook(path="PLANTED-path")
    program = await vtn.program()

    async def echo(request):
        return web.Response(status=500, text=f"bad {request.url} {request.headers}")

    async with serving(echo) as address:
        url = f"{address.replace('//', '//user:PLANTED-password@')}/PLANTED-1/{{date}}.csv?key=PLANTED-key"
        await vtn.api("PUT", f"/programs/{program}/feed", {"url": url})
        assert (await vtn.api("POST", f"/programs/{program}/feed/fetch"))["errors"]
    post.receiver.replies.append(web.Response(status=500, text=hook.contact["address"]))
    await post.test(hook.id)
    await post.round()

    def quoting_bare(*_):
        raise RuntimeError(f"at {url} and {hook.contact['address']} with {hook.contact['secret']} or {token}")

    monkeypatch.setattr(Webhooks, "send", quoting_its_arguments)
    await post.round(hours=1)
    monkeypatch.setattr(feeds, "fetch_now", quoting_bare)
    await vtn.api("POST", f"/programs/{program}/feed/fetch", expect=500)
    monkeypatch.setattr(logins, "log_in", quoting_its_arguments)
    assert await vtn.log_in("admin", "PLANTED-login") == 500
    for name in ("token_holder", "session_holder"):
        monkeypatch.setattr(access, name, quoting_its_arguments)
    await vtn.api("GET", "/vens?key=PLANTED", expect=500, headers={"Authorization": f"Bearer {token}"})
    await visitor.get("/vens", 500)

    secrets = ["PLANTED", token, hook.contact["secret"], visitor.cookie["value"]]
    raw = "\n".join(map(logging.Formatter().format, caplog.records))
    assert [each for each in secrets if each not in raw] == []
    for formatter in (TextLines(), JsonLines()):
        lines = [formatter.format(each) for each in caplog.records]
        assert [line for line in lines if any(each in line for each in secrets)] == []
    last = json.loads(lines[-1])
    assert [last[key] for key in ("level", "method", "path", "error")] == [
        "error",
        "GET",
        "/vens",
        "ValueError",
    ]
