"""Buildings whose right answers are known."""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.portfolio import example, timeline
from gridshed.portfolio.allocation import Readings
from gridshed.portfolio.records import Building, Meter
from gridshed.portfolio.results import Bill
from gridshed.portfolio.timeline import Hours
from gridshed.portfolio.uses import Inputs
from gridshed_vtn.services.portfolio import analyst, evidence

ZONE = ZoneInfo("America/New_York")
LINE = timeline.around(date(2023, 1, 1), date(2024, 12, 31), ZONE)
SEATTLE = ("area:ft2=PropertyGFATotal", "doubt=Outlier", "doubt=ComplianceStatus")
TOWN_ENDS = date(2026, 7, 15)


def weather_f(seed=1):
    hours = np.arange(len(LINE.day_of_hour))
    spells = np.random.default_rng(seed).normal(0, 6, len(LINE))[LINE.day_of_hour]
    return 55 - 24 * np.cos(2 * np.pi * (hours / 24 - 20) / 365) - 5 * np.cos(2 * np.pi * hours / 24) + spells


def monthly_bills(daily_kwh):
    starts = [*LINE.month_starts.tolist(), len(LINE)]
    return [Bill(LINE.day(a), LINE.day(b), daily_kwh[a:b].sum()) for a, b in pairwise(starts)]


def inputs(kw=None, bills=None, degrees_f=None, **facts):
    """Of a building with the one meter `m`."""
    readings = Readings([bills] if bills else [], [] if kw is None else [Hours(LINE.first_s, kw)])
    weather = [] if degrees_f is None else [Hours(LINE.first_s, degrees_f)]
    return Inputs(Building(ref="b", **{"meters": [Meter(id="m")]} | facts), ZONE, {"m": readings}, weather)


def bill(start, days, kwh):
    return Bill(date.fromisoformat(start), date.fromisoformat(start) + timedelta(days), kwh)


town = cache(lambda count=18: example.files(TOWN_ENDS, count=count))


def write_town(folder, count=18):
    for name, text in town(count).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


async def organisation(vtn, name="Town", **more):
    return (
        await vtn.api("POST", "/portfolio/organisations", {"name": name, "time_zone": ZONE.key} | more, 201)
    )["id"]


async def upload(caller, owner, kind, text, expect=None, **query):
    path = f"/portfolio/organisations/{owner}/uploads?{urlencode({'kind': kind} | query)}"
    return await caller.upload("POST", path, text if isinstance(text, bytes) else text.encode(), expect)


async def building_ids(caller, query=""):
    return {each["ref"]: each["id"] for each in await caller.items(f"/portfolio/buildings{query}")}


async def analyse_now(vtn):
    """In this process. Gives the number of buildings that were analysed."""
    count = 0
    while jobs := await analyst.next_jobs(vtn.core, 1000):
        found = await vtn.core.look(evidence.findings, jobs)
        await vtn.core.run(analyst.conclude, found)
        count += sum(bool(each.found) for each in found)
    return count


async def upload_town(vtn, owner, count=18):
    station = {"name": example.STATION, "latitude": 40.78, "longitude": -73.88}
    await vtn.api("POST", "/portfolio/stations", station)
    for name, text in town(count).items():
        if name.startswith("weather"):
            await vtn.upload(
                "POST", f"/portfolio/stations/{example.STATION}/weather?time_zone={ZONE.key}", text.encode()
            )
        elif name[0] == "B":
            await upload(vtn, owner, "readings", text, building=name[:3], name=name)
        elif name != "stations.csv":
            await upload(vtn, owner, name[:-4], text, name=name)
    await analyse_now(vtn)
    return await building_ids(vtn)
