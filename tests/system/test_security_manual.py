"""docs/security.md, carried out as written. Only hosts, ports and fingerprints are filled in."""

import asyncio
import json
import os
import re
import subprocess
from datetime import UTC, datetime

import aiohttp
import pytest

from gridshed.openadr import decode, encode
from gridshed.openadr.messages.common import Poll
from gridshed.security.tls import client_context
from tests.support.environment import ROOT
from tests.support.processes import GRIDSHED, eventually, free_port
from tests.support.vtn import Operator

PAGE = (ROOT / "docs/security.md").read_text()
ENVIRONMENT = {"PATH": f"{GRIDSHED.parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}


class Manual:
    def __init__(self, folder):
        self.folder = folder
        self.words = dict.fromkeys(("vtn.example.com", "office.example.com", "0.0.0.0"), "127.0.0.1")

    def block(self, containing):
        (text,) = [text for text in re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL) if containing in text]
        return self.filled(text)

    def filled(self, text):
        return re.sub("|".join(map(re.escape, self.words)), lambda word: self.words[word[0]], text)

    def run(self, script):
        command, environment = ["sh", "-ec", script], os.environ | ENVIRONMENT
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    async def curl(self, arguments, data=None):
        if data:
            (self.folder / "request.xml").write_bytes(data)
            arguments += " -H 'Content-Type: application/xml' --data-binary @request.xml"
        script = f"curl -s --cacert certs/ca.crt -w '\\n%{{http_code}}' {self.filled(arguments)} || true"
        body, _, status = (await asyncio.to_thread(self.run, script)).rpartition("\n")
        return int(status), body.encode()


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    manual = Manual(tmp_path_factory.mktemp("manual"))
    printed = manual.run(manual.block("certs ca") + "gridshed certs issue neighbour --key-type ecc")
    for name, fingerprint in re.findall(r"certs/([\w-]+)\.crt\n.*?Fingerprint +(\S+)", printed, re.DOTALL):
        manual.words[f"{name.upper().replace('-', '_')}_FINGERPRINT"] = fingerprint
    return manual


@pytest.fixture
def manual(certified, tmp_path, tool):
    tool("curl")
    (tmp_path / "certs").symlink_to(certified.folder / "certs")
    fresh = Manual(tmp_path)
    fresh.words = certified.words | {port: str(free_port()) for port in ("8080", "8443", "8444", "8445")}
    return fresh


@pytest.fixture
def start(manual, spawn):
    def in_the_folder(*blocks):
        command = " ".join(block.strip() for block in blocks)
        return spawn("sh", "-c", f'cd "$0" && exec {command}', manual.folder, env=ENVIRONMENT)

    return in_the_folder


async def serving(process):
    assert "is serving" in await asyncio.to_thread(process.stdout.readline), process.log
    return process


def write_site(manual, plant, *blocks):
    site = plant.write_site(manual.folder, "replaced")
    site.write_text(site.read_text().replace('[vtn]\nurl = "replaced"\n', "".join(blocks)))


async def shed(manual, plant, url, ven_id):
    """Send the VEN an event, and see the setpoint move and the answer come back."""
    token = (manual.folder / "vtn/admin-token").read_text().strip()
    connector = aiohttp.TCPConnector(ssl=client_context(None, manual.folder / "certs/ca.crt"))
    async with aiohttp.ClientSession(manual.filled(url), connector=connector) as http:
        operator = Operator(http, token)
        program = await operator.program()
        await operator.api("PATCH", f"/vens/{ven_id}", {"log_messages": True})
        await operator.api("POST", f"/vens/{ven_id}/programs", {"programs": [program]})
        event = await operator.event(program, 2, start=datetime.now(UTC))
        await eventually(lambda: plant.setpoint_is(800))
        (response,) = await eventually(lambda: operator.items(f"/events/{event}/responses"))
        assert (response["ven_id"], response["opt"]) == (ven_id, "optIn")
        return json.dumps(await operator.items(f"/vens/{ven_id}/messages"))


async def poll_code(manual, ven_id, holder, port="8444", more=""):
    """The HTTP status of a poll, or under 200 its application code."""
    shown = f"--cert certs/{holder}.crt --key certs/{holder}.key" if holder else ""
    url = f"https://vtn.example.com:{port}/OpenADR2/Simple/2.0b/OadrPoll"
    status, body = await manual.curl(f"{shown} {more} {url}", encode(Poll(ven_id=ven_id)))
    return decode(body).outcome.code if status == 200 else status


async def test_fault_34_mutual_tls_without_signatures(manual, start, plant):
    vtn = await serving(start(manual.block("--openadr-port"), "--poll-seconds 1"))
    ven_id = json.loads(manual.run(manual.block("curl")))["ven_id"]
    write_site(manual, plant, manual.block("[vtn]"))
    ven = start("gridshed ven run site.toml")
    messages = await shed(manual, plant, "https://vtn.example.com:8443", ven_id)
    assert "oadrCreatedEvent" in messages
    assert "SignatureValue" not in messages
    assert "WARNING" not in vtn.log + ven.log

    status, page = await manual.curl("-L https://vtn.example.com:8443/")
    assert (status, b'type="password"' in page) == (200, True)
    assert await poll_code(manual, ven_id, None, "8443") == 403
    assert await poll_code(manual, ven_id, None) == 0, "the handshake ends"
    assert await poll_code(manual, ven_id, "neighbour") == 463
    assert await poll_code(manual, ven_id, "office") == 200


async def test_signatures_and_push(manual, start, plant):
    more = manual.block("--sign-cert"), manual.block("--push-allow")
    vtn = await serving(start(manual.block("--openadr-port"), *more))
    ven_id = json.loads(manual.run(manual.block("curl")))["ven_id"]
    write_site(manual, plant, *map(manual.block, ("[vtn]", "sign_cert", "[vtn.push]")))
    ven = start("gridshed ven run site.toml")
    await eventually(lambda: "registered" in ven.log)
    messages = await shed(manual, plant, "https://vtn.example.com:8443", ven_id)
    assert "SignatureValue" in messages
    assert "oadrPoll" not in messages
    assert "WARNING" not in vtn.log + ven.log

    assert await poll_code(manual, ven_id, "office") == 463, "it is not signed"
    push = "--insecure https://office.example.com:8445/OpenADR2/Simple/2.0b/EiEvent"
    status, _ = await manual.curl(f"--cert certs/neighbour.crt --key certs/neighbour.key {push}", b"<a/>")
    assert status == 403
    assert {path.parts[-3] for path in manual.folder.glob("*/nonces/*")} == {"vtn", "state"}
