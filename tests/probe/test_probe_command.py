"""The commands, against our secured VTN, openleadr, and things that are no peer at all."""

import asyncio
import json
import re
import shutil
import socket
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from lxml import etree

from gridshed.cli import build_app
from gridshed.errors import GridshedError
from tests.probe.rig import Leg, Meddle, proxy, rules
from tests.support.environment import ROOT
from tests.support.processes import GRIDSHED, free_port, gridshed, one_line_failure
from tests.support.vtn import TOKEN, Operator

PEERS = ROOT / "tests/peers"


def with_verdict(document, verdict):
    return {rule["rule"] for rule in document["rules"] if rule["verdict"] == verdict}


def failures(document, name):
    return next(rule["failures"] for rule in document["rules"] if rule["rule"] == name)


async def probe(*arguments):
    done = await asyncio.to_thread(gridshed, "probe", *arguments, "--json")
    document = json.loads(done.stdout)
    assert done.returncode == (0 if document["ok"] else 1)
    assert "Traceback" not in done.stderr
    return document


async def test_our_vtn_passes_with_mutual_tls_and_signatures(spawn, pki, xsd_dir, tmp_path):
    rsa, ecc, mine = pki.vtn_rsa, pki.vtn_ecc, pki.ven_ecc
    port = free_port()
    options = ["--data-dir", tmp_path / "vtn", "--port", 0, "--openadr-port", port, "--client-ca", pki.ca]
    options += ["--tls-cert", rsa.cert, "--tls-key", rsa.key, "--tls-cert", ecc.cert, "--tls-key", ecc.key]
    options += ["--sign-cert", rsa.cert, "--sign-key", rsa.key, "--require-signatures", "--json"]
    vtn = spawn(GRIDSHED, "vtn", "serve", *options, env={"GRIDSHED_ADMIN_TOKEN": TOKEN})
    browsers_url = (await vtn.next_json())["url"]
    async with aiohttp.ClientSession(browsers_url, connector=aiohttp.TCPConnector(ssl=pki.client())) as http:
        operator = Operator(http)
        program = await operator.program()
        await operator.ven(program, "gridshed-probe", fingerprint=mine.fingerprint)
        await operator.event(program, 1, start=datetime.now(UTC) + timedelta(hours=1))

    secured = ["--ca", pki.ca, "--cert", mine.cert, "--key", mine.key, "--signature-ca", pki.ca]
    secured += ["--sign-cert", mine.cert, "--sign-key", mine.key, "--xsd-dir", xsd_dir]
    found = await probe("vtn", f"https://127.0.0.1:{port}", *secured, "--junit", tmp_path / "junit.xml")
    assert found["ok"], [rule for rule in found["rules"] if rule["failures"]] or found["stopped"]
    assert with_verdict(found, "pass") >= rules("67 68 client-cert 514 replay 13 206")
    suite = etree.parse(tmp_path / "junit.xml").find("testsuite")
    assert len(suite) == int(suite.get("tests")) == len(found["rules"])
    assert len(suite.findall("*/skipped")) == found["not_tested"]

    found = await probe("vtn", browsers_url, *secured, "--only", "security")
    assert with_verdict(found, "fail") == {"client-cert"}


async def test_field_openleadrs_vtn_has_its_known_faults_found(spawn, peer_python):
    port = free_port()
    peer = spawn(peer_python, PEERS / "openleadr_vtn.py", port)
    await peer.next_json()
    print("event", (datetime.now(UTC) + timedelta(hours=1)).isoformat(), file=peer.stdin, flush=True)
    found = await probe("vtn", f"http://127.0.0.1:{port}", "--name", "office")
    assert found["stopped"] is None
    (missing,) = failures(found, "511")
    assert missing["text"] == "expected: EiOpt is served"
    assert "oadrCreateOpt" in missing["sent"]["body"]
    assert missing["received"]["summary"].startswith("HTTP 404")
    assert any(each["received"]["summary"].startswith("HTTP 400") for each in failures(found, "s9.1.5"))
    assert "dtstart" in failures(found, "101-103")[0]["text"]
    assert "x-eiNotification" in failures(found, "105")[0]["text"]
    assert with_verdict(found, "pass") >= rules("schema 2 8 9 13 16 41 300 500")


async def test_field_openleadrs_ven_has_its_faults_found(spawn, peer_python):
    options = ("--port", 0, "--vtn-id", "vtn1", "--only", "reports", "--timeout", 1)
    running = spawn(GRIDSHED, "probe", "ven", *options, "--only", "events")
    (url,) = re.findall(r"http://\S+", await asyncio.to_thread(running.stdout.readline))
    spawn(peer_python, PEERS / "openleadr_ven.py", url)
    table = await asyncio.to_thread(running.stdout.read)
    assert await running.exit_status() == 1
    assert set(re.findall(r"^Failed (\S+):", table, re.MULTILINE)) >= rules("56 304 327 331 510 s9.1.9.1")
    assert "oadrCreatedEvent 452" in table  # for no better reason than a lower-case vtnID
    assert "Traceback" not in running.log


def test_an_unreachable_vtn_is_one_line_and_a_junit_error(tmp_path):
    line = one_line_failure("probe", "vtn", f"http://127.0.0.1:{free_port()}", "--junit", tmp_path / "j.xml")
    assert "connection refused" in line
    assert "connection refused" in etree.parse(tmp_path / "j.xml").find(".//error").get("message")


def refusal(*arguments):
    with pytest.raises(GridshedError) as caught:
        build_app()(["probe", *map(str, arguments)], standalone_mode=False)
    return str(caught.value)


@pytest.fixture
def refused(monkeypatch):
    """Runs the command in a thread, without signals, so that the test's servers keep going."""
    monkeypatch.setattr("gridshed.daemon.run_until_stopped", asyncio.run)
    return lambda *arguments: asyncio.to_thread(refusal, *arguments)


def test_a_vtn_that_hangs_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        assert "cannot reach" in refusal("vtn", f"http://127.0.0.1:{deaf.getsockname()[1]}", "--timeout", 0.1)


@pytest.mark.parametrize(
    ("status", "body"), [(200, b"\xff\x00\x1b[2J"), (200, b""), (401, b"<html>Log in</html>"), (302, b"")]
)
async def test_a_server_that_is_no_vtn_is_one_line(refused, status, body):
    async with proxy(None, Meddle(request=lambda _: Leg(body, {}, status=status))) as server:
        line = await refused("vtn", server.url)
    assert f"does not answer in OpenADR 2.0b: HTTP {status}" in line
    assert line.isprintable()
    assert len(server.legs) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("vtn 127.0.0.1:1", "is not an address like"),
        ("vtn http://127.0.0.1:99999", "is not an address like"),
        ("vtn http://me:secret@127.0.0.1:1", "must not hold a user name"),
        ("vtn http://127.0.0.1:1 --pin 00:11:22:33:44:55:66:77:88:99", "for an https:// address"),
        ("vtn http://127.0.0.1:1 --sign-key k", "--sign-key needs --sign-cert"),
        ("vtn http://127.0.0.1:1 --profile 2.0a --signature-ca c", "2.0a has no signatures"),
        ("ven --port 0 --host 0.0.0.0", "needs --cert, or else --allow-plain-http"),
        ("ven --port 0 --key k", "one --key for each --cert"),
        ("ven --port 0 --market-context %", "--market-context"),
        ("ven --port 0 --profile 2.0a --push-url http://127.0.0.1:1", "give --ven-id"),
        ("ven --port 0 --wait 0.1", "no VEN called within 0.1 s"),
    ],
)
def test_bad_options_name_their_cause(arguments, cause):
    line = refusal(*arguments.split())
    assert cause in line
    assert "secret" not in line


def test_xsds_of_the_other_profile_are_refused_and_not_held_against_the_peer(xsd_dir, tmp_path):
    only_2_0b = shutil.copytree(xsd_dir, tmp_path / "schemas")
    command = ["probe", "ven", "--port", 0, "--profile", "2.0a", "--xsd-dir", only_2_0b]
    assert "no XSDs for 2.0a" in one_line_failure(*command)
