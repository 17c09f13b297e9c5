"""openleadr's VTN, in its own environment: `python peer.py PORT SETTINGS_FILE`.

Each line on standard input makes an event due for every VEN. It prints a line when it is ready for more.
"""

import asyncio
import json
import logging
import sys
from contextlib import redirect_stdout
from datetime import UTC, datetime, timedelta
from pathlib import Path

from openleadr import OpenADRServer

HOUR = timedelta(hours=1)


def add_event(server, ven_id):
    start = datetime.now(UTC) + HOUR
    server.events.pop(ven_id, None)
    server.add_event(
        ven_id=ven_id,
        event_id="prices",
        signal_name="ELECTRICITY_PRICE",
        signal_type="price",
        intervals=[
            {"dtstart": start + n * HOUR, "duration": HOUR, "signal_payload": 0.1 + n / 100}
            for n in range(24)
        ],
        callback=lambda ven_id, event_id, opt_type: None,
    )


async def main(settings):
    logging.disable(logging.WARNING)
    vens = {
        ven_id: {"ven_id": ven_id, "ven_name": ven_id, "registration_id": ven_id, "fingerprint": fingerprint}
        for ven_id, fingerprint in settings.pop("vens").items()
    }
    server = OpenADRServer(
        vtn_id="VTN",
        http_port=int(sys.argv[1]),
        ven_lookup=lambda ven_id: vens.get(ven_id),
        show_fingerprint=False,
        **settings,
    )
    server.add_handler("on_create_party_registration", lambda info: False)
    server.services["report_service"].report_callbacks["usage", "meter"] = lambda values: None
    with redirect_stdout(sys.stderr):
        await server.run()
    print("{}", flush=True)
    while await asyncio.to_thread(sys.stdin.readline):
        for ven_id in vens:
            add_event(server, ven_id)
        print("{}", flush=True)


asyncio.run(main(json.loads(Path(sys.argv[2]).read_text())))
