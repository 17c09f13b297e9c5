"""openleadr's VEN, run in its own environment: `python openleadr_ven.py VTN_URL [SETTINGS]`.

SETTINGS is JSON: more arguments for openleadr's client, and `record`, a file for all that it receives.
It prints each event.
"""

import asyncio
import json
import sys
from datetime import timedelta

from openleadr import OpenADRClient
from peer import read_settings


async def on_event(event):
    print(json.dumps(event, default=str), flush=True)
    return "optIn"


async def main():
    settings, record = read_settings()
    client = OpenADRClient(ven_name="office", vtn_url=sys.argv[1], show_fingerprint=False, **settings)
    client.add_hook("after_receive_xml", record)
    client.add_handler("on_event", on_event)
    client.add_handler("on_update_event", on_event)
    client.add_report(
        lambda: 1500.0, resource_id="m1", measurement="power_real", sampling_rate=timedelta(seconds=1)
    )
    await client.run()
    await asyncio.Future()


asyncio.run(main())
