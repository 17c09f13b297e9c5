"""Every route that the router has, called with every role and with none."""

import csv
import html
import io
import re
import zipfile
from typing import NamedTuple
from urllib.parse import quote

import pytest
from yarl import URL

from gridshed_vtn.services import access
from tests.support import contract
from tests.support.rewinding import rewinding
from tests.support.route_table import OPEN, OWN_ACCOUNT, ROUTES
from tests.support.two_sites import FORMULA, MARKUP, ROLES, TwoSites

API = "/api/v1"
MANAGER = "site_manager"
ROLES_TO_TRY = [
    pytest.param(role, marks=() if role in ("administrator", MANAGER) else pytest.mark.no_new_sql)
    for role in ROLES
]


class Outcome(NamedTuple):
    status: int
    text: str  # the headers and the body
    audited: set | None  # who the new audit entries are by; None if nothing changed


@pytest.fixture
async def two_sites(vtn, monkeypatch, request):
    now = access.REAL_CLOCK.now()
    monkeypatch.setattr(access.REAL_CLOCK, "now", lambda: now)  # or a token's last use would be written again
    world = TwoSites(vtn)
    await world.build()
    with rewinding(vtn, request) as world.rewind:
        yield world


def filled(value, ids):
    if isinstance(value, dict):
        return {key: filled(each, ids) for key, each in value.items()}
    if isinstance(value, list):
        return [filled(each, ids) for each in value]
    return value.format_map(ids) if isinstance(value, str) else value


async def text_of(reply):
    """A workbook's is that of its sheets."""
    if not (data := await reply.read()).startswith(b"PK"):
        return data.decode(errors="replace")
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return "".join(book.read(name).decode() for name in book.namelist() if name.startswith("xl/"))


async def call(world, role, route, ids=None, query=None, form=None):
    """Make the table's request for `route`, and then undo what it did."""
    rule, (method, path) = ROUTES[route], route.split()
    ids = world.ids(role) | filled(rule.ids, world.ids(role)) | (ids or {})
    path = path.format_map({name: quote(value, safe="") for name, value in ids.items()})
    url = world.vtn.http.make_url(path).with_query(filled(rule.query, ids) | (query or {}))
    body = filled(rule.body, ids)
    if path.startswith(API):
        content = {"data": body} if isinstance(body, bytes) else {"json": body}
        reply = await world.vtn.cookieless.request(method, url, headers=world.api[role].headers, **content)
        is_file = "Content-Disposition" in reply.headers
        document = await (text_of(reply) if is_file else reply.json(content_type=None))
        contract.check(method, path.removeprefix(API), reply.status, reply.content_type, document)
    elif method == "GET":
        reply = await world.console[role].request(method, url.raw_path_qs)
    else:
        reply = await world.console[role].post(url.raw_path_qs, (body or {}) | (form or {}), expect=None)
    return Outcome(reply.status, f"{dict(reply.headers)}\n{await text_of(reply)}", world.rewind())


def leaks(world, text, sent=()):
    """An answer may repeat what it was sent."""
    for each in sent:
        text = text.replace(each, "")
    return [text[max(at - 60, 0) : at + 60] for word in world.rival_words if (at := text.find(word)) >= 0]


async def test_the_table_has_every_route_and_no_other(vtn):
    served = {f"{route.method} {route.resource.canonical}" for route in vtn.app.router.routes()}
    assert {each.replace("HEAD ", "GET ") for each in served} == ROUTES.keys() | OPEN


@pytest.mark.parametrize("credentials", ["none", "wrong", "of the other face"])
@pytest.mark.no_new_sql
async def test_without_a_role_every_route_is_closed(vtn, credentials):
    visitor = await vtn.console_as()
    for route in vtn.app.router.routes():
        path = route.resource.canonical
        if f"{route.method} {path}".replace("HEAD ", "GET ") in OPEN:
            continue
        headers = {
            "none": {},
            "wrong": {"Authorization": "Bearer wrong", "Cookie": visitor.headers["Cookie"] + "x"},
            "of the other face": visitor.headers if path.startswith(API) else vtn.headers,
        }[credentials]
        url = vtn.http.make_url(re.sub("{.*?}", "x", path))
        reply = await vtn.cookieless.request(route.method, url, headers=headers, allow_redirects=False)
        answer = reply.status, reply.headers.get("Location", "").partition("?")[0]
        assert answer == ((401, "") if path.startswith(API) else (303, "/login")), route


def faults_of(role, route, outcome):
    rule = ROUTES[route]
    if role not in rule.roles:
        if outcome.status != 403 or outcome.audited is not None:
            yield "is not refused"
    elif outcome.status >= 400 or ("'Location': '/login" in outcome.text and route != "POST /logout"):
        yield f"fails: {re.findall('role=.alert.*?</p>', outcome.text, re.DOTALL) or outcome.text[-300:]}"
    elif route.startswith("GET ") or rule.only_looks:
        if outcome.audited is not None:
            yield "writes"
    elif role not in (outcome.audited or ()):
        yield "leaves no audit entry"
    if role == "read_only" and outcome.audited is not None and route not in OWN_ACCOUNT:
        yield "is changed by a read-only user"


@pytest.mark.parametrize("role", ROLES_TO_TRY)
async def test_a_role_can_do_what_the_table_says_and_no_more_and_each_change_is_audited(two_sites, role):
    faults = []
    for route in ROUTES:
        outcome = await call(two_sites, role, route)
        faults += [f"{route} ({outcome.status}) {fault}" for fault in faults_of(role, route, outcome)]
        if role == MANAGER:
            faults += [f"{route} leaks {each}" for each in leaks(two_sites, outcome.text, ["rival manager"])]
    assert not faults, "\n".join(faults)


@pytest.mark.no_new_sql
async def test_no_form_is_taken_without_its_csrf_token(two_sites):
    forms = [route for route in ROUTES if not route.startswith("GET ") and API not in route]
    forms.remove("POST /logout")
    for route in forms:
        for token in ([], two_sites.console["operator"].csrf):
            outcome = await call(two_sites, "administrator", route, form={"csrf": token})
            assert (outcome.status, outcome.audited) == (403, None), route


def swaps(world, route):
    """The ways to put the rival's ids in a request: each alone, and all together."""
    rule = ROUTES[route]
    used = [name for name in world.rivals if f"{{{name}}}" in f"{route} {rule.query} {rule.body}"]
    yield from ({name: world.rivals[name]} for name in used)
    if len(used) > 1:
        yield {name: world.rivals[name] for name in used}
    if "event_id" in used:
        yield {"event_id": world.rivals["other_event_id"]}


async def test_to_a_manager_the_things_of_another_site_do_not_exist(two_sites):
    faults, tried = [], 0
    for route in (route for route, rule in ROUTES.items() if MANAGER in rule.roles):
        for theirs in swaps(two_sites, route):
            outcome = await call(two_sites, MANAGER, route, theirs)
            absent = await call(two_sites, MANAGER, route, dict.fromkeys(theirs, "0"))
            tried += 1
            if (
                outcome.status != absent.status
                or outcome.status not in (404, 422)
                or outcome.audited is not None
            ):
                faults.append(
                    f"{route} with {theirs} answers {outcome.status}, and with none {absent.status}"
                )
            faults += [f"{route} leaks {each}" for each in leaks(two_sites, outcome.text, theirs.values())]
    assert not faults, "\n".join(faults)
    assert tried > 50


async def test_no_search_or_filter_shows_a_manager_another_site(two_sites):
    theirs = two_sites.rivals
    by_program = {"program": theirs["program_id"]}
    queries = [
        by_program,
        dict.fromkeys(("q", "search"), "riva"),
        dict.fromkeys(("ven", "ven_id"), theirs["ven_id"]),
        *({name: theirs[f"{name}_id"]} for name in ("group", "contact")),
        {"group": "everybody", "organisation": theirs["organisation_id"], "building": theirs["building_id"]},
    ]
    faults = []
    for route in (
        route for route, rule in ROUTES.items() if MANAGER in rule.roles and route.startswith("GET ")
    ):
        for query in [by_program] if "{ven_id}" in route else queries:
            outcome = await call(two_sites, MANAGER, route, query=query)
            assert outcome.status < 500, (route, query)
            faults += [
                f"{route} {query} leaks {each}" for each in leaks(two_sites, outcome.text, query.values())
            ]
    assert not faults, "\n".join(faults)


async def test_a_managers_counts_totals_and_charts_owe_nothing_to_other_sites(two_sites):
    routes = [route for route, rule in ROUTES.items() if MANAGER in rule.roles and route.startswith("GET ")]

    async def bodies():
        return [(await call(two_sites, MANAGER, route)).text.partition("\n")[2] for route in routes]

    before = await bodies()
    await two_sites.add_a_busy_site()
    two_sites.rewind = lambda: None
    assert len(await two_sites.vtn.items(f"/events/{two_sites.ours['event_id']}/results")) == 3
    after = await bodies()
    assert [route for route, old, new in zip(routes, before, after, strict=True) if old != new] == []


async def crawl(visitor):
    """Follow the console's links, to one page of each shape; but a manager opens every site and event."""
    waiting, shapes = [URL("/")], set()
    while waiting:
        url = waiting.pop()
        ids = "(bld|upl)-[0-9a-f]{12}" if visitor.name == MANAGER else "-[0-9a-f]{12}|/vens/[^/]+"
        path = re.sub(ids, "", url.path)
        shape = (
            path,
            url.query.get("csv"),
            url.query.get("view"),
            url.query.get("sheet"),
            *sorted(url.query),
        )
        if shape in shapes:
            continue
        shapes.add(shape)
        reply = await visitor.request("GET", url.raw_path_qs)
        text = await text_of(reply)
        yield url, reply, text
        links = [
            *map(html.unescape, re.findall(r'<a [^>]*?href="([/?][^"#]*)', text)),
            *reply.headers.getall("Location", ()),
        ]
        waiting += [url.join(URL(each, encoded=True)) for each in links]


@pytest.mark.parametrize("role", ["administrator", "read_only", MANAGER])
async def test_every_link_offered_opens_and_names_stay_text_in_pages_and_exports(two_sites, role):
    faults, exports = [], 0
    async for url, reply, text in crawl(two_sites.console[role]):
        if reply.status >= 400:
            faults.append(f"{url} answers {reply.status}")
        if reply.content_type == "text/html" and MARKUP in text:
            faults.append(f"{url} has live markup")
        if reply.content_type == "text/csv":
            exports += 1
            cells = (cell for row in csv.reader(io.StringIO(text)) for cell in row)
            faults += [f"{url} has the formula {cell}" for cell in cells if cell.startswith(FORMULA)]
        if "spreadsheet" in reply.content_type and "<f>" in text:
            faults.append(f"{url} has a formula")
        if role == MANAGER:
            faults += [f"{url} leaks {each}" for each in leaks(two_sites, text)]
    assert not faults, "\n".join(faults)
    assert (exports > 8, two_sites.rewind()) == (True, None)


async def test_a_manager_without_sites_sees_none(two_sites):
    two_sites.rival_words |= {"our site", "our-ven", two_sites.ours["program_id"], two_sites.ours["event_id"]}
    await two_sites.vtn.api("PATCH", f"/users/{MANAGER}", {"sites": []})
    two_sites.rival_words |= {"our school", "our town", two_sites.ours["building_id"]}
    owner = two_sites.ours["organisation_id"]
    await two_sites.vtn.api("PATCH", f"/portfolio/organisations/{owner}", {"administrators": []})
    async for url, reply, text in crawl(two_sites.console[MANAGER]):
        assert (reply.status < 400, leaks(two_sites, re.sub("[Yy]our site", "", text))) == (True, []), url
    for route in (route for route, rule in ROUTES.items() if MANAGER in rule.roles):
        if route.startswith(f"GET {API}") and "{" not in route:
            url = two_sites.vtn.http.make_url(route.split()[1])
            reply = await two_sites.vtn.cookieless.get(url, headers=two_sites.api[MANAGER].headers)
            assert (reply.status, leaks(two_sites, await text_of(reply))) == (200, []), route
