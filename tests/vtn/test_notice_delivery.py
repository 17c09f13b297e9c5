"""The outbox, against a real mail server and a real HTTP server."""

import asyncio
import logging
import re
import socket
import ssl
import sys
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from aiohttp import web
from aiosmtpd.smtp import AuthResult
from standardwebhooks import Webhook, WebhookVerificationError

from gridshed import GridshedError
from gridshed_vtn.notices import mail, webhooks
from gridshed_vtn.notices.options import Options, Post
from gridshed_vtn.services import answers, chores, destinations
from gridshed_vtn.services.notices import outbox
from gridshed_vtn.store import contacts
from tests.support.notices import Receiver, part
from tests.support.processes import eventually
from tests.support.values import SteppedClock, at
from tests.support.vtn import TOKEN, Operator


def serving(holder):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(holder.cert, holder.key)
    return context


async def test_a_mail_has_both_parts_its_zone_and_a_link(vtn, post):
    program = await vtn.program("America/New_York", "Peak")
    ven = await vtn.ven(program, ven_id="a/b c")
    await post.email(ven)
    await post.restart(mail_from="Stadtwerke Köln <dr@example.com>")
    await vtn.event(program, 1, 2, test=True, comment="Drill")
    await post.round()
    (sent,), (notice,) = post.mail.mails, await vtn.items("/notices")
    assert sent["Subject"] == "[TEST] office: Event scheduled, Wed 15 Jul 2026, 09:00 EDT to 11:00 EDT (Peak)"
    assert (sent["From"], sent["Message-ID"]) == (
        "Stadtwerke Köln <dr@example.com>",
        f"<{notice['id']}@example.com>",
    )
    assert re.search(r"10:00 EDT +11:00 EDT +High", part(sent))
    for text in (part(sent), part(sent, "html")):
        assert all(
            each in text
            for each in ("This is a test event", "Drill", "https://vtn.example/vens/a%2Fb%20c/opt-outs")
        )


@pytest.mark.parametrize(
    "name",
    [
        '<b>A&B</b> "{{ 7*7 }}"',
        "Müller 東京 " * 15,
        "=?utf-8?q?x=0ABcc:_a@example.com?=",
        "a\u2028b",
        "x" * 200,
    ],
)
@pytest.mark.no_new_sql
async def test_names_stay_text_in_a_mail(vtn, post, name):
    program = await vtn.program(name=name)
    await post.email(await vtn.ven(program, name))
    await vtn.event(program, 1)
    await post.round()
    (sent,), (envelope,), flat = post.mail.mails, post.mail.envelopes, " ".join(name.split())
    assert (
        sent["Subject"].strip()
        == f"{flat}: Event scheduled, Wed 15 Jul 2026, 13:00 UTC to 14:00 UTC ({flat})"
    )
    assert (envelope.rcpt_tos, sent["Bcc"], sent.defects) == (["manager@example.com"], None, [])
    assert envelope.content.isascii()
    assert flat in part(sent)
    assert "<b>" not in part(sent, "html")


async def test_a_vens_own_words_cannot_add_lines_or_markup(vtn, post, program, ven):
    await post.email(ven, "opt_outs")
    refusal = answers.Answer(await vtn.event(program, 1), 0, "optOut", "no\r\n.\r\nBcc: a@example.com <img>")
    await vtn.core.run(answers.record, [(ven, [refusal])])
    await post.round()
    (sent,) = post.mail.mails
    assert "no . Bcc: a@example.com <img>" in part(sent)
    assert "&lt;img&gt;" in part(sent, "html")


async def test_mail_waits_in_order_while_the_server_is_down_and_says_that_it_is_late(vtn, post, program, ven):
    await post.email(ven)
    hook = await post.hook(ven)
    post.mail.stop()
    await vtn.event(program, 1)
    assert await hook.types() + await hook.types(1) == ["event.scheduled", "event.started"]
    second, first = await vtn.items("/notices?state=pending")
    assert (first["attempts"], second["attempts"]) == (2, 0)
    assert first["last_error"] == "the mail server cannot be reached: connection refused"
    await post.mail.start()
    await post.restart()
    await post.round(1.1)
    assert [each["Message-ID"] for each in post.mail.mails] == [
        f"<{each['id']}@localhost>" for each in (first, second)
    ]
    assert ["could not be delivered then" in part(each) for each in post.mail.mails] == [True, False]


async def test_once_the_mail_server_is_back_nothing_waits_out_its_back_off(vtn, post, monkeypatch):
    monkeypatch.setattr(outbox, "FIRST_RETRY_S", 900)
    post.mail.stop()
    waiting = await post.test(await post.email())
    await post.round()
    await post.mail.start()
    await post.round(0.01)
    assert (await post.state(waiting))[:2] == ("pending", 1)
    await post.test(await post.email(address="other@example.com"))
    await post.round()
    assert await post.state(waiting) == ("sent", 2, None)


@pytest.mark.no_new_sql
async def test_many_mails_share_a_few_connections_and_survive_a_server_that_hangs_up(vtn, post, program):
    for number in range(20):
        await post.email(address=f"n{number}@example.com")
    await vtn.event(program, 1)
    await post.round()
    assert len(post.mail.sessions) == 20
    assert len(set(map(id, post.mail.sessions))) <= mail.Mail.at_once
    await post.mail.restart(command_call_limit={"MAIL": 2})
    await post.round(1)
    assert [(each["state"], each["attempts"]) for each in await vtn.items("/notices")] == [("sent", 1)] * 40


async def test_a_4xx_is_retried_and_a_5xx_is_final_until_retried_by_hand(vtn, post):
    notice = await post.test(await post.email())
    post.mail.replies += ["451 try later", "550 no such user"]
    await post.round()
    assert await post.state(notice) == ("pending", 1, "the mail server answered 451 'try later'")
    await post.round(1)
    await post.round(2)
    assert await post.state(notice) == ("failed", 2, "the mail server answered 550 'no such user'")
    await vtn.api("POST", f"/notices/{notice}/retry")
    await post.round()
    assert await post.state(notice) == ("sent", 3, None)
    await vtn.api("POST", f"/notices/{notice}/retry", expect=409)


@pytest.mark.filterwarnings("ignore:.*(AUTH while not requiring TLS|login_data)")
@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize(
    ("holder", "password", "cause"),
    [
        ("vtn_ecc", "sécret", None),
        ("vtn_ecc", "wrong", "refused the login"),
        ("stranger", "sécret", "not trusted"),
        ("nameless", "sécret", "not trusted"),
    ],
)
@pytest.mark.no_new_sql
async def test_tls_is_verified_before_the_login(post, pki, monkeypatch, security, holder, password, cause):
    logins = []

    def check(server, session, envelope, mechanism, given):
        logins.append(given)
        return AuthResult(success=given == (b"vtn", "sécret".encode()), handled=False)

    context = serving(getattr(pki, holder))
    tls = {"ssl": context, "auth_require_tls": False} if security == "tls" else {"tls_context": context}
    await post.mail.restart(authenticator=check, auth_required=True, **tls)
    monkeypatch.setenv("GRIDSHED_SMTP_PASSWORD", password)
    await post.restart(smtp_security=security, smtp_ca=pki.ca, smtp_user="vtn")
    notice = await post.test(await post.email())
    await post.round()
    state, _, error = await post.state(notice)
    assert (state, len(post.mail.mails)) == (("pending", 0) if cause else ("sent", 1))
    assert cause in error if cause else error is None
    assert bool(logins) == (holder == "vtn_ecc")


async def test_a_server_without_starttls_is_sent_nothing(post):
    await post.restart(smtp_security="starttls")
    notice = await post.test(await post.email())
    await post.round()
    assert ("STARTTLS" in (await post.state(notice))[2], post.mail.mails) == (True, [])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"smtp_user": "vtn"}, "--smtp-user needs --smtp-host"),
        ({"smtp_host": "mail.example"}, "--mail-from"),
        ({"smtp_host": "localhost:25"}, "--smtp-port"),
        ({"smtp_host": "localhost", "mail_from": "nobody"}, "--mail-from"),
        ({"smtp_host": "mail.example", "smtp_user": "vtn", "smtp_security": "none"}, "clear text"),
        ({"public_url": "vtn.example"}, "--public-url"),
        ({"public_url": "https://vtn.example/console"}, "--public-url"),
    ],
)
def test_options_that_cannot_work_are_refused_at_the_start(options, cause, monkeypatch):
    monkeypatch.setenv("GRIDSHED_SMTP_PASSWORD", "secret")
    with pytest.raises(GridshedError, match=cause):
        Post(Options(**options))


async def test_a_webhook_backs_off_under_one_id_and_its_answers_body_is_never_shown(vtn, post):
    hook = await post.hook()
    notice = await post.test(hook.id)
    post.receiver.replies += [web.Response(status=500, text="inside secret") for _ in range(3)]
    post.receiver.replies += [web.Response(status=429, headers={"Retry-After": "600"})]
    waits = []
    for _ in range(4):
        assert len(await hook.news() + await hook.news()) == 1
        found = await vtn.api("GET", f"/notices/{notice}")
        assert re.fullmatch(r"it answered HTTP \d+", found["last_error"])
        due = datetime.fromisoformat(found["next_try_at"])
        waits.append((due - vtn.clock.now()).total_seconds())
        vtn.clock.jump_to(due)
    assert waits == pytest.approx([5, 10, 20, 600], rel=0.11)
    assert await hook.types() == ["test"]
    assert {headers["webhook-id"] for _, headers, _ in post.receiver.requests} == {notice}
    _, headers, body = post.receiver.requests[-1]
    with pytest.raises(WebhookVerificationError):
        Webhook((await post.hook()).contact["secret"]).verify(body, dict(headers))


async def test_410_is_final_and_a_redirect_is_not_followed(post):
    hook = await post.hook()
    gone, moved = await post.test(hook.id), await post.test(hook.id)
    post.receiver.replies += [
        web.Response(status=410),
        web.Response(status=307, headers={"Location": "/elsewhere"}),
    ]
    await post.round()
    assert await post.state(gone) == ("failed", 1, "it answered HTTP 410")
    assert await post.state(moved) == ("pending", 1, "it answered HTTP 307, and redirects are not followed")
    assert len(post.receiver.requests) == 2


async def test_an_https_webhook_is_verified(post, pki):
    async with Receiver().running(serving(pki.vtn_ecc)) as secure:
        notice = await post.test((await post.hook(url=secure.url)).id)
        await post.round()
        assert "not trusted" in (await post.state(notice))[2]
        await post.restart(webhook_ca=pki.ca)
        await post.round(1)
        assert len(secure.requests) == 1


async def test_the_address_that_a_name_leads_to_is_checked(post, monkeypatch):
    """Our own receiver stands in for a forbidden address."""
    hook = await post.hook(url=post.receiver.url.replace("127.0.0.1", "localhost"))
    monkeypatch.setattr(destinations, "is_forbidden", lambda host: host in ("127.0.0.1", "::1"))
    notice = await post.test(hook.id)
    assert await hook.news() == []
    assert await post.state(notice) == ("failed", 1, destinations.FORBIDDEN)


async def test_a_stale_notice_expires_and_old_ones_are_pruned(vtn, post, program, ven):
    hook = await post.hook(ven, "started", "ended")
    post.receiver.replies.append(web.Response(status=503))
    await vtn.event(program, 1)
    assert await hook.types(1) + await hook.types(2) == ["event.started", "event.ended"]
    assert [each["state"] for each in await vtn.items("/notices")] == ["sent", "expired"]
    await post.round(15 * 24)
    assert await vtn.items("/notices") == []


async def test_what_hangs_delays_nothing_else(vtn, post, program, monkeypatch):
    monkeypatch.setattr(webhooks.Webhooks, "at_once", 4)
    monkeypatch.setattr(webhooks.Webhooks, "at_once_for_server", 2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        async with Receiver().running() as stuck:
            await post.restart(smtp_port=mute.getsockname()[1])
            await post.email()
            for url in [stuck.url] * 6 + [None]:
                await post.hook(path="hang", url=url)
            await vtn.event(program, 1)
            await post.lookout.round()
            rounds = [asyncio.create_task(courier.round(0.01)) for courier in post.couriers]
            await eventually(lambda: len(stuck.requests) == 2 and post.receiver.requests)
            notice = await post.test((await post.hook()).id)

            async def sent():
                return await post.state(notice) == ("sent", 1, None)

            await eventually(sent)
            assert (len(stuck.requests), [each.done() for each in rounds]) == (2, [False, False])
            for task, courier in zip(rounds, post.couriers, strict=True):
                task.cancel()
                await courier.stop()
    assert len(await vtn.items("/notices?state=pending")) == 8


async def test_what_hangs_is_given_up_in_time(post, monkeypatch):
    monkeypatch.setattr(webhooks, "TIMEOUT_S", 0.05)
    monkeypatch.setattr(mail, "TIMEOUT_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        await post.restart(smtp_port=mute.getsockname()[1])
        notices = [await post.test(each) for each in (await post.email(), (await post.hook(path="hang")).id)]
        await post.round()
    assert [(await post.state(each))[2] for each in notices] == [
        f"{who} did not answer in time" for who in ("the mail server", "it")
    ]


async def test_a_contact_that_is_removed_while_it_is_sent_to_does_no_harm(vtn, post):
    hook = await post.hook(path="hang")
    await post.test(hook.id)
    sending = asyncio.create_task(post.round())
    await eventually(lambda: post.receiver.requests)
    await vtn.api("DELETE", f"/contacts/{hook.id}", expect=204)
    post.receiver.release.set()
    await sending
    assert await vtn.items("/notices") == []


async def test_a_chore_that_fails_is_logged_once_and_goes_on(caplog):
    calls = []

    async def chore():
        calls.append(None)
        if len(calls) < 4:
            raise RuntimeError("disk")

    with caplog.at_level(logging.INFO):
        task = asyncio.create_task(chores.repeat("work", chore, SteppedClock(frozen=True), 0.001))
        await eventually(lambda: len(calls) > 4)
        task.cancel()
    assert caplog.messages == ["cannot work: RuntimeError('disk'); retrying", "can work again"]


@pytest.mark.no_new_sql
async def test_the_real_command_sends_what_was_waiting_when_it_was_killed(post, spawn, tmp_path):
    async def serve():
        process = spawn(
            *(sys.executable, "-m", "gridshed", "vtn", "serve", "--data-dir", tmp_path / "real", "--json"),
            *("--port", 0, "--smtp-host", "127.0.0.1", "--smtp-port", post.mail.port),
            env={"GRIDSHED_ADMIN_TOKEN": TOKEN},
        )
        return process, (await process.next_json())["url"]

    post.mail.stop()
    process, url = await serve()
    async with aiohttp.ClientSession(url) as http:
        api = Operator(http)
        program = await api.program()
        ven = await api.ven(program)
        await api.api("POST", "/contacts", {"email": "a@example.com", "ven_id": ven}, 201)
        await api.event(program, 1, start=datetime.now(UTC) + timedelta(hours=1))
        (notice,) = await eventually(lambda: api.items("/notices"))
    process.kill()
    await process.exit_status()
    await post.mail.start()
    process, url = await serve()
    (sent,) = await eventually(lambda: post.mail.mails)
    assert (sent["Message-ID"], f"{url}/vens/{ven}/opt-outs" in part(sent)) == (
        f"<{notice['id']}@localhost>",
        True,
    )
    process.terminate()
    assert (await process.exit_status(), "Traceback" in process.log) == (0, False)


@pytest.mark.parametrize(
    ("reply", "state"),
    [
        ("554 5.7.1 <manager@example.com>: Relay access denied", "pending"),
        ("530 5.7.0 Must issue a STARTTLS command first", "pending"),
        ("553 5.7.1 <vtn@example.com>: Sender address rejected: not logged in", "pending"),
        ("550 5.1.1 <relay@example.com>: User unknown in relay recipient table", "failed"),
    ],
)
async def test_a_refusal_of_the_setup_is_retried_even_if_it_comes_at_the_recipient(post, reply, state):
    post.mail.replies.append(reply)
    notice = await post.test(await post.email())
    await post.round()
    assert (await post.state(notice))[0] == state


async def test_a_notice_made_by_a_clock_that_is_ahead_goes_out_at_once(vtn, post, program, ven):
    hook = await post.hook(ven)
    await post.round(0)
    await vtn.event(program, 1, start=at(9))
    vtn.clock.jump_to(at(2))  # as another node's may be
    await post.lookout.round()
    assert await hook.types(0) == ["event.scheduled"]


async def test_a_clock_that_is_set_back_does_not_lengthen_a_back_off(vtn, post, program, ven):
    await post.email(ven)
    await vtn.event(program, 1, start=at(9))
    post.mail.stop()
    await post.round(2)
    await post.mail.start()
    await post.round(0)
    assert len(post.mail.mails) == 1


async def test_a_clock_that_is_set_back_leaves_no_contact_waiting_for_its_look(vtn, post, program, ven):
    hook = await post.hook(ven)
    await post.round(2)
    await vtn.event(program, 1, start=at(9))
    vtn.core.memory.changed.clear()
    await vtn.core.run(lambda tx: contacts.rouse(tx.connection, None, tx.now))  # half a round
    assert await hook.types(0) == ["event.scheduled"]
