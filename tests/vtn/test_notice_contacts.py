"""Contacts, by the API and in the console. Nothing here runs a courier towards a refused address."""

import re

import pytest

HOOK = "http://127.0.0.1:9/hooks/path-secret"


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (" Ann.Lee+dr@Example.COM ", "Ann.Lee+dr@example.com"),
        ('"Lee, Ann" <ann@example.com>', "ann@example.com"),
        ("o'neil@bücher.example", "o'neil@xn--bcher-kva.example"),
    ],
)
async def test_an_address_is_taken_as_people_write_it_but_only_once(vtn, given, kept):
    assert (await vtn.api("POST", "/contacts", {"email": given}, 201))["address"] == kept
    await vtn.api("POST", "/contacts", {"email": kept.upper()}, 409)


async def test_a_bad_contact_is_refused_with_its_cause(vtn):
    mails = [
        "ann",
        "@example.com",
        "ann@",
        "a@example.com, b@example.com",
        "a@example.com\r\nBcc: b",
        "a b@c.example",
    ]
    guarded = [
        "169.254.169.254",
        "2852039166",
        "0xa9.254.169.254",
        "[::ffff:169.254.169.254]",
        "[fe80::1]",
        "metadata.google.internal",
    ]
    refused = [
        *(({"email": each}, "not one e-mail address") for each in mails),
        *(({"url": f"https://{each}/"}, "link-local") for each in guarded),
        *(
            ({"url": each}, "a URL such as")
            for each in ("example.com", "file:///x", "https://", "https://a:99999/", "https://a/\nb")
        ),
        ({"email": "zoë@example.com"}, "ASCII"),
        ({"url": "http://example.com/"}, "needs https"),
        ({"url": "https://ann:pw@example.com/"}, "no user or password"),
        ({}, "either"),
        ({"url": HOOK, "email": "a@example.com"}, "either"),
        ({"url": HOOK, "topics": ["weather"]}, "day_ahead"),
        ({"url": HOOK, "topics": []}, "at least 1"),
    ]
    for body, cause in refused:
        assert cause in (await vtn.api("POST", "/contacts", body, 422))["detail"], body
    assert await vtn.items("/contacts") == []


async def test_without_a_mail_server_users_are_told_so(vtn):
    contact = await vtn.api("POST", "/contacts", {"email": "a@example.com"}, 201)
    assert "--smtp-host" in contact["warning"]
    assert "--smtp-host" in (await vtn.api("POST", f"/contacts/{contact['id']}/test", expect=409))["detail"]
    assert "--smtp-host" in await (await vtn.console_as()).get("/notices/new")


async def test_a_webhooks_secret_is_shown_once_and_its_path_only_to_administrators(vtn):
    made = await vtn.api("POST", "/contacts", {"url": HOOK}, 201)
    await vtn.api("POST", f"/contacts/{made['id']}/test", expect=201)
    operator, admin = await vtn.api_as("operator"), await vtn.console_as()
    for path in ("/contacts", "/notices", "/audit"):
        assert made["secret"] not in str(await vtn.items(path))
        assert "127.0.0.1:9" in (shown := str(await operator.items(path)))
        assert "path-secret" not in shown
    assert await operator.items("/contacts?search=path-secret") == []
    assert made["secret"] not in await admin.get(f"/notices/contacts/{made['id']}")
    await operator.api("POST", "/contacts", {"url": f"{HOOK}/2"}, 403)
    for method, path, body in (("DELETE", "", None), ("POST", "/test", None), ("PATCH", "", {"topics": []})):
        await operator.api(method, f"/contacts/{made['id']}{path}", body, 403)


async def test_a_site_manager_has_only_the_e_mail_contacts_of_its_own_sites(vtn, post, program, ven):
    other = await vtn.ven(program, "other")
    hidden = [await post.email(), await post.email(other), (await post.hook(ven)).id]
    notices = [await post.test(each) for each in hidden]
    manager = await vtn.api_as("site_manager", [ven])
    own = await manager.api("POST", "/contacts", {"email": "m@example.com", "ven_id": ven}, 201)
    await manager.api("POST", f"/contacts/{own['id']}/test", expect=201)
    await manager.api("POST", "/contacts", {"email": "m@example.com", "ven_id": other}, 404)
    await manager.api("POST", "/contacts", {"email": "m@example.com"}, 403)
    await manager.api("POST", "/contacts", {"url": HOOK, "ven_id": ven}, 403)
    for path in ("/contacts", "/notices"):
        assert [each["address"] for each in await manager.items(path)] == ["m@example.com"]
        assert await manager.items(f"{path}?ven_id={other}") == []
    for contact, notice in zip(hidden, notices, strict=True):
        await manager.api("DELETE", f"/contacts/{contact}", expect=404)
        await manager.api("POST", f"/notices/{notice}/retry", expect=404)
    web = await vtn.console_as("site_manager", [ven])
    for path in ("/notices", "/notices/outbox", "/notices/outbox?csv=notices", f"/vens/{ven}/notices"):
        page = await web.get(path)
        assert ("m@example.com" in page, "manager@example.com" in page, "/hook/" in page) == (
            True,
            False,
            False,
        )
    assert "other" not in re.findall(r"<option[^>]*>(\w+)", await web.get("/notices/new"))


async def test_limits_stale_edits_and_a_deleted_site(vtn, post, program):
    ven = await vtn.ven(program)
    contact, *_ = [await post.email(ven, address=f"n{n}@example.com") for n in range(20)]
    await vtn.api("POST", "/contacts", {"email": "more@example.com", "ven_id": ven}, 422)
    for _ in range(5):
        await post.test(contact)
    await vtn.api("POST", f"/contacts/{contact}/test", expect=409)
    await vtn.api("PATCH", f"/contacts/{contact}", {"topics": ["ended"], "version": 0})
    await vtn.api("PATCH", f"/contacts/{contact}", {"topics": ["started"], "version": 0}, 409)
    await vtn.api("DELETE", f"/vens/{ven}", expect=204)
    assert await vtn.items("/contacts") + await vtn.items("/notices") == []


async def test_the_console_adds_tests_changes_and_removes_a_contact(vtn, post, program):
    ven, web = await vtn.ven(program, "<i>=office</i>"), await vtn.console_as()
    form = {"email": "a@example.com", "site": "<i>=office</i>", "topics": ["", "started"]}
    for bad in ({"email": "typed wrongly"}, {"topics": ""}, {"site": "nowhere"}):
        assert (form | bad)["email"] in await (await web.post("/notices/new", form | bad, 422)).text()
    page = (await web.post("/notices/new", form)).headers["Location"]
    await web.post(f"{page}/test")
    post.mail.replies.append("550 <b>unknown</b>")
    await post.round()
    for path in (page, "/notices/outbox?state=failed", f"/vens/{ven}/notices"):
        text = await web.get(path)
        assert ("&lt;b&gt;unknown" in text, "<i>=office" in text) == (True, False)
    await web.post(re.search(r'action="([^"]+/retry)"', text)[1])
    await post.round()
    assert len(post.mail.mails) == 1
    await web.post(page, {"topics": "", "version": 0})
    assert [(each["ven_id"], each["topics"]) for each in await vtn.items("/contacts")] == [(ven, [])]
    await web.post(f"{page}/remove")
    assert "Nobody is told" in await web.get("/notices")
    assert "whsec_" in await (await web.post("/notices/new", {"url": HOOK, "topics": "ended"}, 200)).text()
