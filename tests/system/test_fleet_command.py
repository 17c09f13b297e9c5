"""`gridshed fleet` as a user runs it, and against a VTN that is not ours."""

import shutil
import signal
from datetime import UTC, datetime

from aiohttp import ClientSession, TCPConnector

from tests.support.environment import ROOT
from tests.support.fleets import JournalledFleet
from tests.support.processes import GRIDSHED, eventually, free_port
from tests.support.vtn import TOKEN, Operator


async def test_over_mutual_tls_until_ctrl_c_and_again_with_the_same_certificates(spawn, pki, tmp_path):
    certs, journal = tmp_path / "certs", tmp_path / "journal.jsonl"
    certs.mkdir()
    for path in (pki.authority.cert, pki.authority.key):
        shutil.copy(path, certs)
    tls = ["--tls-cert", pki.vtn_ecc.cert, "--tls-key", pki.vtn_ecc.key, "--client-ca", pki.ca]
    env = {"GRIDSHED_ADMIN_TOKEN": TOKEN}
    vtn = spawn(
        GRIDSHED, "vtn", "serve", "--json", "--data-dir", tmp_path / "vtn", "--port", 0, *tls, env=env
    )
    url = (await vtn.next_json())["url"]
    async with ClientSession(url, connector=TCPConnector(ssl=pki.client())) as http:
        operator = Operator(http)
        event = await operator.event(
            await operator.program(), 1, start=datetime.now(UTC).replace(microsecond=0)
        )
        options = ["--vens", 3, "--program", "Program", "--certs", certs, "--journal", journal, "--json"]
        fleet = spawn(GRIDSHED, "fleet", url, *options, "--poll-seconds", 0.05, env=env)
        await eventually(lambda: journal.exists() and journal.read_text().count('"answered"') == 3)
        fleet.send_signal(signal.SIGINT)
        summary = await fleet.next_json()
        assert await fleet.exit_status() == 0, fleet.log
        assert [(each["event_id"], each["acknowledged"]) for each in summary["events"]] == [(event, 3)]

        async with JournalledFleet(tmp_path, url, vens=3, certs=certs) as again:
            await again.joined()
        assert len({each["fingerprint"] for each in await operator.items("/vens")}) == 3


async def test_against_openleadrs_vtn(spawn, peer_python, tmp_path):
    async def told(key):
        while key not in (news := await peer.next_json()):
            pass
        return news

    port = free_port()
    peer = spawn(peer_python, ROOT / "tests/peers/openleadr_vtn.py", port)
    await told("ready")
    async with JournalledFleet(tmp_path, f"http://127.0.0.1:{port}", vens=1, report_s=1, opt_out=1) as fleet:
        await fleet.joined()
        print("event", datetime.now(UTC).isoformat(), file=peer.stdin, flush=True)
        (answer,) = await fleet.noted(1, "answered")
        assert (await told("opt"))["opt"] == answer["opt"]
        await fleet.noted(1, "refused")
        print("cancel", file=peer.stdin, flush=True)
        await fleet.noted(1, "answered", status="cancelled")
        value = (await told("value"))["value"]
    assert value in [line["readings"][-1][2] for line in fleet.lines("reported")]
    assert fleet.summary()["errors"] == {}
    # It has no EiOpt service, and the VEN carries on.
    assert [(line["message"], line["code"]) for line in fleet.lines("refused")] == [("oadrCreateOpt", 404)]
