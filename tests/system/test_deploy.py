"""The files in deploy/: run where that is possible, and else checked against the real commands."""

import asyncio
import json
import re
import shlex
import ssl
import subprocess
import sys
import time
from collections import Counter
from contextlib import AsyncExitStack
from urllib.parse import quote

import aiohttp
import pytest
import typer
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from yarl import URL

from gridshed.cli import build_app
from gridshed.openadr import decode, encode
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from gridshed.security.tls import SUITES_2_0A, SUITES_2_0B
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.listening import STOP_WITHIN_S
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.proxy import Proxies
from tests.support.environment import ROOT
from tests.support.metrics import scrape
from tests.support.nginx import COMPOSE, NODES, address_of, nginx
from tests.support.processes import GRIDSHED, eventually
from tests.support.vtn import PASSWORD, TOKEN, XML, Operator, ids, registration

DEPLOY = ROOT / "deploy"
UNITS = ("gridshed-vtn.service", "gridshed-ven.service")


def setting(unit, name):
    (value,) = re.findall(rf"^{name}=(.*)", (DEPLOY / unit).read_text(), re.MULTILINE)
    return value


def instruction(name):
    """The Dockerfile's last, of those that take a list."""
    return json.loads(re.findall(rf"^{name} (\[.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[-1])


def post(session, message, headers=None):
    url = f"{BASE_PATH}/{SERVICE_OF[type(message)]}"
    return session.post(url, data=encode(message), headers=XML | (headers or {}))


async def ask(session, message, headers=None):
    reply = await post(session, message, headers)
    assert reply.status == 200, await reply.text()
    return decode(await reply.read())


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_takes_the_unit_and_finds_it_well_confined(unit, tool, tmp_path):
    (copy := tmp_path / unit).write_text(
        (DEPLOY / unit).read_text().replace("/opt/gridshed/bin/gridshed", str(GRIDSHED))
    )
    verified = subprocess.run([tool("systemd-analyze"), "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if unit in line]) == (0, [])
    rated = [tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", copy]
    assert subprocess.run(rated, capture_output=True).returncode == 0
    assert (setting(unit, "Type"), int(setting(unit, "WatchdogSec")) > 0) == ("notify", True)


def test_the_units_and_the_image_run_commands_that_exist():
    lines = [shlex.split(setting(unit, "ExecStart").removesuffix("$GRIDSHED_OPTIONS"))[1:] for unit in UNITS]
    for group, name, *arguments in (*lines, instruction("CMD")):
        typer.main.get_command(build_app()).commands[group].commands[name].make_context(name, arguments)


def test_a_node_is_given_the_time_that_it_needs_to_stop():
    graces = [COMPOSE["services"][name]["stop_grace_period"].removesuffix("s") for name in NODES]
    assert min(map(int, (*graces, setting(UNITS[0], "TimeoutStopSec")))) > STOP_WITHIN_S


def test_compose_has_no_default_secret_and_publishes_only_nginx_on_loopback():
    services = COMPOSE["services"]
    variables = [each for service in services.values() for each in service.get("environment", {}).items()]
    secrets = [value for name, value in variables if re.search("PASSWORD|TOKEN", name)]
    assert len(secrets) == 9
    assert [each for each in secrets if not re.fullmatch(r"\$\{\w+(:\?.*|:-)\}", each)] == []
    published = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert published == {"nginx": ["${GRIDSHED_LISTEN:-127.0.0.1}:8443:8443"]}


@pytest.fixture
async def front(two_nodes, tool, tmp_path, pki):
    for node in two_nodes:
        await node.restart(gate=Gate(proxies=Proxies.at(["127.0.0.1"], "Client-Cert")))
    async with nginx(tool, tmp_path, pki, [node.port for node in two_nodes]) as running:
        yield running


async def test_through_nginx_a_ven_is_served_by_its_own_certificate_alone(front, pki):
    operator = Operator(front.http)
    program = await operator.program()
    ours = await operator.ven(program, fingerprint=pki.ven_ecc.fingerprint)
    await operator.ven(program, "rival", fingerprint=pki.other_ven.fingerprint)
    event, poll = await operator.event(program, 1), Poll(ven_id=ours)
    forged = {"Client-Cert": quote(pki.ven_ecc.cert.read_text())}
    async with front.session(pki.ven_ecc) as ven, front.session(pki.other_ven) as rival:
        assert (await ask(ven, registration())).ven_id == ours
        assert (await ask(rival, registration("rival"))).outcome.ok
        assert ids((await ask(ven, poll)).events) == [event]
        for headers in ({}, forged, {"Client_Cert": forged["Client-Cert"]}):
            assert [(await ask(rival, poll, headers)).outcome.code for _ in NODES] == [452, 452]
    for holder in (None, pki.stranger, pki.expired):
        async with front.session(holder) as outsider:
            assert [(await post(outsider, poll, each)).status for each in ({}, forged)] == [403, 403]


async def test_through_nginx_people_need_no_certificate_and_can_upload(front, two_nodes):
    await two_nodes[0].allow_login()
    origin = {"Origin": f"https://localhost:{front.port}"}
    form = {"username": "admin", "password": PASSWORD}
    entered = await front.http.post("/login", data=form, headers=origin, allow_redirects=False)
    assert (entered.status, {each["secure"] for each in entered.cookies.values()}) == (303, {True})
    assert [(await front.http.get("/vens", allow_redirects=False)).status for _ in NODES] == [200, 200]
    assert (await front.http.get("/metrics", headers=Operator.headers)).status == 404

    operator, largest = Operator(front.http), LARGEST_UPLOAD_MIB * 2**20
    path = f"/programs/{await operator.program()}/prices/import"
    read = await operator.upload("POST", path, b"\0" * largest, 422)
    refused = await operator.upload("POST", path, b"\0" * (largest + 1), 413)
    assert (read["status"], f"{LARGEST_UPLOAD_MIB} MiB" in refused["detail"]) == (422, True)


@pytest.fixture
async def stand_ins(tool, tmp_path, pki):
    """nginx before two nodes, of which the first dies with each request that it has read."""
    got = Counter()

    async def dying(request):
        got[request.path, await request.read()] += 1
        request.transport.abort()
        return web.Response()

    async def sound(request):
        got[request.path, await request.read()] += 1
        return web.Response(status=503 if request.path.endswith("/limited") else 200)

    async with (
        RawTestServer(dying) as first,
        RawTestServer(sound) as second,
        nginx(tool, tmp_path, pki, [first.port, second.port]) as front,
    ):
        yield front, got


async def test_nginx_repeats_a_vens_message_and_never_an_operators_post(stand_ins, pki):
    front, got = stand_ins
    async with front.session(pki.ven_ecc) as ven:
        assert (await ven.post(f"{BASE_PATH}/EiEvent", data=b"answer")).status == 200
        assert (await ven.post(f"{BASE_PATH}/limited", data=b"poll")).status == 503
        assert (await ven.post(f"{BASE_PATH}/EiOpt", data=b"opt")).status == 200
    assert (await front.http.post("/api/v1/events", data=b"event")).status == 502
    assert (got[f"{BASE_PATH}/EiEvent", b"answer"], got["/api/v1/events", b"event"]) == (2, 1)


async def test_nginx_offers_openadrs_cipher_suites(stand_ins, pki):
    for suite in (*SUITES_2_0B, *SUITES_2_0A):
        context = pki.client(pki.ven_ecc if "ECDSA" in suite else pki.ven_rsa)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(suite)
        _, writer = await asyncio.open_connection("127.0.0.1", stand_ins[0].port, ssl=context)
        assert writer.get_extra_info("cipher")[0] == suite
        writer.close()


def as_compose_starts_it(name, database, folder):
    """A node's command and environment, with this test's paths, addresses and .env."""
    dotenv = {"GRIDSHED_DATABASE_PASSWORD": database.password, "GRIDSHED_METRICS_TOKEN": "metrics-token"}
    dotenv |= {"GRIDSHED_ADMIN_TOKEN": TOKEN, "GRIDSHED_ADMIN_PASSWORD": PASSWORD}
    places = {"/var/lib/gridshed": folder / name, "0.0.0.0": "127.0.0.1", address_of("nginx"): "127.0.0.1"}
    places["@postgres/gridshed"] = f"@{database.host}:{database.port}{database.path}"

    def here(text):
        for old, new in places.items():
            text = text.replace(old, str(new))
        return re.sub(r"\$\{(\w+):[-?](.*)\}", lambda found: dotenv.get(found[1], found[2]), text)

    service = COMPOSE["services"][name]
    environment = {key: here(value) for key, value in service["environment"].items()}
    return [*map(here, service["command"]), "--port=0", "--json"], environment | {
        "GRIDSHED_LOG_FORMAT": "json"
    }


async def passes_the_images_health_check(port):
    (check,) = re.findall(r"^ +CMD (\[.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    _, *arguments = json.loads(check.replace("8080", str(port)))
    process = await asyncio.create_subprocess_exec(sys.executable, *arguments, stderr=subprocess.DEVNULL)
    return await process.wait() == 0


async def test_composes_nodes_serve_through_nginx_and_nobody_notices_one_die(
    postgres, spawn, systemd, tool, tmp_path, pki
):
    database, nodes = URL(postgres.new_database()), []
    for name in NODES:
        command, environment = as_compose_starts_it(name, database, tmp_path)
        nodes.append(spawn(GRIDSHED, *command, env=environment | {"NOTIFY_SOCKET": systemd.address}))
    ports = [URL((await node.next_json())["url"]).port for node in nodes]
    await eventually(lambda: passes_the_images_health_check(ports[0]))
    async with AsyncExitStack() as stack:
        front = await stack.enter_async_context(nginx(tool, tmp_path, pki, ports))
        ven, operator = await stack.enter_async_context(front.session(pki.ven_rsa)), Operator(front.http)
        program = await operator.program()
        poll = Poll(ven_id=await operator.ven(program, fingerprint=pki.ven_rsa.fingerprint))
        await ask(ven, registration())
        assert all([(await ask(ven, poll)).outcome.ok for _ in range(4)])

        nodes[0].kill()
        assert all([(await ask(ven, poll)).outcome.ok for _ in range(4)])
        await nodes[0].exit_status()
        assert not await passes_the_images_health_check(ports[0])
        for number in range(4):
            await operator.program(name=f"Program {number}")
        assert len(await operator.items("/programs")) == 5

        direct = await stack.enter_async_context(aiohttp.ClientSession(f"http://127.0.0.1:{ports[1]}"))

        async def figures_once_it_has_the_jobs():
            return figures if (figures := await scrape(direct, "metrics-token")).total("job_held") else None

        names = {each.name for each in (await eventually(figures_once_it_has_the_jobs)).samples}
        assert set(re.findall(r"gridshed_\w+", (DEPLOY / "alerts.yml").read_text())) <= names

        before = time.time()
        assert (await ask(ven, poll)).outcome.ok
        nodes[1].terminate()
        assert await nodes[1].exit_status() == 0
    assert systemd.heard == ["READY=1", "READY=1", "STOPPING=1"]
    log = "".join(node.log for node in nodes)
    assert {json.loads(line)["level"] for line in log.splitlines()} - {"warning"} == {"info"}
    assert [each for each in (database.password, TOKEN, PASSWORD) if each in log] == []
    with postgres.connect(str(database)) as connection:
        (last_seen_us,) = connection.execute("SELECT last_seen_at FROM presence").fetchone()
    assert last_seen_us / 1e6 >= before
