"""The three servers, each in a process of its own, behind one interface."""

import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from aiohttp import ClientSession

from benchmarks import usage
from benchmarks.throughput.client import send_all
from gridshed.openadr import decode, encode
from gridshed.openadr.messages.common import Poll, accepted
from gridshed.openadr.messages.reports import RegisteredReport, RegisterReport
from gridshed.openadr.translate import telemetry
from gridshed.security.certificates import fingerprint
from tests.support.environment import PEER_ENV
from tests.support.processes import GRIDSHED, Process, free_port
from tests.support.vtn import TOKEN, Operator, registration

HERE = Path(__file__).parent
(XSD_DIR,) = PEER_ENV.glob("lib/*/site-packages/openleadr/schema")


class Server:
    def __init__(self, folder, ven_ids, pki):
        self.folder, self.ven_ids, self.pki, self.port = folder / self.name, ven_ids, pki, free_port()
        self.folder.mkdir()
        self.request_ids = dict.fromkeys(ven_ids, "usage")

    async def __aenter__(self):
        command = self.command()
        self.process = Process(command, self.folder / "log", {"GRIDSHED_ADMIN_TOKEN": TOKEN})
        await self.process.next_json()
        return self

    async def __aexit__(self, *_):
        with self.process:
            self.process.kill()

    def cpu_s(self):
        return usage.cpu_s(self.process.pid)

    def fingerprints(self):
        return {each: self.pki and fingerprint(self.pki.vens[each].certificate) for each in self.ven_ids}

    async def enrol(self, connections):
        pass

    async def check_readings(self, count):
        pass


class Bare(Server):
    name = "bare aiohttp"

    def command(self):
        return [sys.executable, HERE / "bare.py", self.port]


class Openleadr(Server):
    name = "openleadr"
    pays_for_publishing = False  # its event is put in each VEN's queue before the count starts

    def command(self):
        settings = {"vens": self.fingerprints()}
        if pki := self.pki:
            settings |= dict.fromkeys(("cert", "http_cert"), str(pki.cert)) | {"http_ca_file": str(pki.ca)}
            settings |= dict.fromkeys(("key", "http_key"), str(pki.key))
        (self.folder / "settings.json").write_text(json.dumps(settings))
        return [PEER_ENV / "bin/python", HERE / "peer.py", self.port, self.folder / "settings.json"]

    async def publish(self):
        print(file=self.process.stdin, flush=True)
        await self.process.next_json()
        return "prices", 0


class Ours(Server):
    name = "Gridshed"
    pays_for_publishing = True
    _event = None

    def command(self):
        command = [GRIDSHED, "vtn", "serve", "--json", "--data-dir", self.folder, "--port", self.port]
        command += ["--xsd-dir", XSD_DIR]
        if pki := self.pki:
            command += ["--tls-cert", pki.cert, "--tls-key", pki.key, "--client-ca", pki.ca]
            command += ["--sign-cert", pki.cert, "--sign-key", pki.key, "--require-signatures"]
        return command

    async def __aenter__(self):
        await super().__aenter__()
        connector = self.pki and self.pki.connector()
        http = ClientSession(f"http{'s' * bool(self.pki)}://127.0.0.1:{self.port}", connector=connector)
        self.operator = Operator(http)
        return self

    async def __aexit__(self, *_):
        await self.operator.http.close()
        await super().__aexit__()

    async def enrol(self, connections):
        self._program = await self.operator.program()
        rows = [f"{each},{each},{self._program},{shown or ''}" for each, shown in self.fingerprints().items()]
        sheet = "\n".join(["name,ven_id,programs,fingerprint", *rows])
        await self.operator.upload("POST", "/vens/import", sheet.encode())
        if self.pki:
            for ven_id, connection in zip(self.ven_ids, connections, strict=True):
                signed = self.pki.signers[ven_id].sign(encode(registration(ven_id, xml_signature=True)))
                await connection.post("EiRegisterParty", signed, b"registrationID")
            return
        await send_all(
            connections,
            "EiRegisterParty",
            [encode(registration(each)) for each in self.ven_ids],
            b"registrationID",
        )
        offered = (telemetry.metadata(timedelta(minutes=1), timedelta(days=1), datetime.now(UTC)),)
        offers = [
            encode(RegisterReport(request_id="r", ven_id=each, reports=offered)) for each in self.ven_ids
        ]
        replies = await send_all(connections, "EiReport", offers, b"reportRequestID")
        for ven_id, reply in zip(self.ven_ids, replies, strict=True):
            self.request_ids[ven_id] = decode(reply).requests[0].report_request_id
        await send_all(
            connections,
            "OadrPoll",
            [encode(Poll(ven_id=each)) for each in self.ven_ids],
            b"oadrRegisterReport",
        )
        taken = [encode(RegisteredReport(outcome=accepted(), ven_id=each)) for each in self.ven_ids]
        await send_all(connections, "EiReport", taken, b"oadrResponse")  # the VTN's own, empty, metadata

    async def publish(self):
        """A new version each time, so that nothing which was cached is of use."""
        version = self._event["modification_number"] + 1 if self._event else 0
        intervals = [{"duration_s": 3600, "value": round(0.1 + (n + version) / 100, 2)} for n in range(24)]
        body = {"signals": [{"name": "ELECTRICITY_PRICE", "type": "price", "intervals": intervals}]}
        if self._event:
            self._event = await self.operator.api("PATCH", f"/events/{self._event['id']}", body)
        else:
            start = (datetime.now(UTC) + timedelta(hours=1)).isoformat(timespec="seconds")
            self._event = await self.operator.api(
                "POST", "/events", body | {"program": self._program, "start": start}
            )
        return self._event["id"], version

    async def check_readings(self, count):
        for ven_id in self.ven_ids[:: max(len(self.ven_ids) // 20, 1)]:
            stored = await self.operator.items(
                f"/vens/{ven_id}/readings?start=2026-01-01&end=2026-01-02&limit=1000"
            )
            assert len(stored) == count, (ven_id, len(stored))
