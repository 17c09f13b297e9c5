"""openleadr's VTN, run in its own environment: `python openleadr_vtn.py PORT [SETTINGS]`.

SETTINGS is JSON: more arguments for openleadr's server, `ven_fingerprint`, and `record`, a file for all
that it receives. It takes the lines `event START` and `cancel` on standard input, and prints what it hears.
"""

import asyncio
import json
import sys
from contextlib import redirect_stdout
from datetime import datetime, timedelta

from openleadr import OpenADRServer, hooks
from peer import read_settings


def tell(**news):
    print(json.dumps(news, default=str), flush=True)


async def on_create_party_registration(registration_info):
    return ("ven-1", "reg-1") if registration_info["ven_name"] == "office" else False


async def on_register_report(
    ven_id, resource_id, measurement, unit, scale, min_sampling_interval, max_sampling_interval
):
    return lambda data: tell(measurement=measurement, scale=scale, value=data[-1][1]), min_sampling_interval


async def main():
    settings, record = read_settings()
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
