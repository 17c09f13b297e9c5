"""openleadr's VTN, run in its own environment: `python openleadr_vtn.py PORT [SETTINGS]`.

SETTINGS is JSON: more arguments for openleadr's server, `ven_fingerprint`, `results`, the rIDs to ask of
our report of results, and `record`, a file for all that it receives.
It takes the lines `event START` and `cancel` on standard input, and prints what it hears.
"""

import asyncio
import json
import sys
from contextlib import redirect_stdout
from datetime import datetime, timedelta

from openleadr import OpenADRServer, hooks, objects
from peer import read_settings


def tell(**news):
    print(json.dumps(news, default=str), flush=True)


async def on_create_party_registration(registration_info):
    return ("ven-1", "reg-1") if registration_info["ven_name"] in ("office", "fleet-00001") else False


async def on_register_report(
    ven_id, resource_id, measurement, unit, scale, min_sampling_interval, max_sampling_interval
):
    return lambda data: tell(measurement=measurement, scale=scale, value=data[-1][1]), min_sampling_interval


def ask_for_results(service, rids):
    """openleadr asks only for well-known reports, and reads one value an interval: so one request each."""
    register, quarter = service.handlers["oadrRegisterReport"], timedelta(minutes=15)

    async def register_and_ask(payload):
        kind, reply = await register(payload)
        for rid in rids:
            point = objects.SpecifierPayload(r_id=rid, reading_type="Derived")
            specifier = objects.ReportSpecifier(
                "event-performance", quarter, [point], report_back_duration=quarter
            )
            reply["report_requests"].append(objects.ReportRequest(rid, specifier))
            service.report_callbacks[rid, rid] = lambda data, rid=rid: tell(
                rid=rid, values=[value for _, value in data]
            )
        return kind, reply

    service.handlers["oadrRegisterReport"] = register_and_ask


async def main():
    settings, record = read_settings()
    rids = settings.pop("results", ())
    hooks.register("before_parse", record)
    if fingerprint := settings.pop("ven_fingerprint", None):
        known = {"ven_id": "ven-1", "ven_name": "office", "registration_id": "reg-1"}
        settings["ven_lookup"] = lambda ven_id: known | {"fingerprint": fingerprint}
    server = OpenADRServer(
        vtn_id="VTN1",
        http_host="127.0.0.1",
        http_port=int(sys.argv[1]),
        requested_poll_freq=timedelta(seconds=1),
        show_fingerprint=False,
        **settings,
    )
    server.add_handler("on_create_party_registration", on_create_party_registration)
    server.add_handler("on_register_report", on_register_report)
    ask_for_results(server.services["report_service"], rids)
    with redirect_stdout(sys.stderr):
        await server.run()
    tell(ready=True)
    while line := (await asyncio.to_thread(sys.stdin.readline)).split():
        if line[0] == "cancel":
            server.cancel_event("ven-1", "evt-1")
            continue
        server.add_event(
            ven_id="ven-1",
            event_id="evt-1",
            signal_name="simple",
            signal_type="level",
            intervals=[
                {
                    "dtstart": datetime.fromisoformat(line[1]),
                    "duration": timedelta(hours=1),
                    "signal_payload": 2,
                }
            ],
            callback=lambda ven_id, event_id, opt_type: tell(event_id=event_id, opt=opt_type),
        )


asyncio.run(main())
