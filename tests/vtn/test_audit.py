import asyncio
import csv
from itertools import count

import pytest

from gridshed_vtn.services import audit
from tests.support.values import at


@pytest.fixture
async def history(vtn):
    pat = await vtn.api_as("operator", name="pat")
    program = await vtn.program("America/New_York", "Summer peak")
    vtn.clock.jump_to(at(15))  # 23:00 on the 15th in New York
    event = await pat.event(program, 1, start=at(40))
    vtn.clock.jump_to(at(16))
    await pat.api("POST", f"/events/{event}/cancel")
    await vtn.api("PATCH", f"/programs/{program}", {"name": "=<i>100% peak"})
    return {"event": event}


@pytest.mark.parametrize(
    ("query", "actions"),
    [
        ("actor=Pat", ["event.cancel", "event.create"]),
        ("subject={event}&action=event.cancel", ["event.cancel"]),
        ("action=program", ["program.edit", "program.create"]),
        ("action=prog", []),
        ("search=SUMMER&action=program", ["program.edit", "program.create"]),
        ("search=100%25", ["program.edit", "program.create"]),
        ("search=1_0", []),
        ("start=2026-07-16T03:00&end=2026-07-16T04:00", ["event.create"]),
        ("before=3", ["token.create", "user.create"]),
        ("limit=1&offset=1", ["event.cancel"]),
    ],
)
async def test_the_log_is_filtered(vtn, history, query, actions):
    assert [each["action"] for each in await vtn.items(f"/audit?{query.format(**history)}")] == actions


async def test_an_entry_says_who_did_what_and_when(vtn, history):
    (entry,) = await vtn.items("/audit?action=event.cancel")
    assert [entry[key] for key in ("at", "actor", "via", "subject")] == [
        at(16).isoformat(),
        "pat",
        "token test",
        history["event"],
    ]


@pytest.mark.usefixtures("history")
@pytest.mark.parametrize("role", ["operator", "read_only"])
async def test_only_administrators_read_about_users(vtn, role):
    api, web = await vtn.api_as(role), await vtn.console_as(role)
    assert {each["action"].partition(".")[0] for each in await api.items("/audit")} == {"event", "program"}
    assert await api.items("/audit?action=token.create") == []
    assert "token.create" not in await web.get("/audit") + await web.get("/audit?csv=audit")
    assert "token.create" in await (await vtn.console_as()).get("/audit")


@pytest.mark.usefixtures("history")
async def test_the_page_takes_local_days_and_keeps_names_as_text(vtn):
    web = await vtn.console_as("read_only")
    page = await web.get("/audit")
    assert ("<i>100" in page, "&lt;i&gt;100" in page) == (False, True)
    rows = list(
        csv.DictReader((await web.get("/audit?csv=audit&first=2026-07-16&last=2026-07-16")).splitlines())
    )
    assert [(row["When"], row["Action"]) for row in rows] == [
        ("2026-07-16T00:00:00-04:00", "program.edit"),
        ("2026-07-16T00:00:00-04:00", "event.cancel"),
    ]
    assert rows[0]["Subject"] == "'=<i>100% peak"
    assert "is not a date" in await web.get("/audit?first=soon", 422)


async def test_an_export_has_each_entry_once_while_the_log_grows(vtn, monkeypatch):
    await vtn.core.run(lambda tx: [tx.record("thing.do", str(n)) for n in range(4500)])
    page, later, loop = audit.page, count(), asyncio.get_running_loop()

    def page_then_add(tx, *arguments):
        found = page(tx, *arguments)
        adding = vtn.core.run(lambda other: other.record("thing.do", f"later {next(later)}"))
        asyncio.run_coroutine_threadsafe(adding, loop).result(30)
        return found

    monkeypatch.setattr(audit, "page", page_then_add)
    exported = await (await vtn.console_as()).get("/audit?csv=audit&action=thing")
    subjects = [row["Subject"] for row in csv.DictReader(exported.splitlines())]
    assert subjects == ["later 0", *map(str, reversed(range(4500)))]
