"""openleadr's VEN, run in its own environment: `python openleadr_ven.py VTN_URL`. Prints each event."""

import asyncio
import json
import sys
from datetime import timedelta

from openleadr import OpenADRClient


async def on_event(event):
    print(json.dumps(event, default=str), flush=True)
    return "optIn"


async def main():
    client = OpenADRClient(ven_name="office", vtn_url=sys.argv[1])
    client.add_handler("on_event", on_event)
    client.add_handler("on_update_event", on_event)
    client.add_report(
        lambda: 1500.0, resource_id="m1", measurement="power_real", sampling_rate=timedelta(seconds=1)
    )
    await client.run()
    await asyncio.Future()


asyncio.run(main())
