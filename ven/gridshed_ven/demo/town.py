"""Gives the demo's VTN a small portfolio of made-up buildings."""

import asyncio
from datetime import date
from urllib.parse import urlencode

from gridshed.portfolio import example
from gridshed.portfolio.files.record_files import read_stations
from gridshed.portfolio.folders import TABLES
from gridshed_ven.demo.operator import Operator


async def found(operator: Operator, today: date, seed: int, ven_name: str) -> int:
    """The demo's own office joins them. Gives the number of buildings."""
    files, zone = await asyncio.to_thread(example.files, today, seed), example.ZONE.key
    owner = (await operator.call("POST", "/portfolio/organisations", name="Example town", time_zone=zone))[
        "id"
    ]
    for station in read_stations(files.pop("stations.csv").encode())[0]:
        made = await operator.call("POST", "/portfolio/stations", **dict(station))
        query = urlencode({"name": f"{station.name}.csv", "time_zone": zone})
        await operator.upload(
            f"/portfolio/stations/{made['id']}/weather?{query}",
            files.pop(f"weather/{station.name}.csv").encode(),
        )
    for name, text in files.items():
        stem = name.removesuffix(".csv")
        terms = {"kind": stem} if stem in TABLES else {"kind": "readings", "building": stem}
        await operator.upload(
            f"/portfolio/organisations/{owner}/uploads?{urlencode(terms | {'name': name})}", text.encode()
        )
    await operator.call(
        "POST", "/portfolio/buildings", organisation=owner, name=ven_name, use_type="Office", ven_id=ven_name
    )
    return len(await operator.items("/portfolio/buildings"))
