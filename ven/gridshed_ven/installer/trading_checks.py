"""Checks of the market, and of the planned devices' sensors and files. Nothing is traded."""

import asyncio
from datetime import datetime

from gridshed.errors import GridshedError, excerpt
from gridshed.transactive.statements import Account
from gridshed_ven.connections import Connect
from gridshed_ven.installer.findings import Finding
from gridshed_ven.installer.link_checks import VTN_WITHIN_S
from gridshed_ven.installer.point_checks import held_by_daemon
from gridshed_ven.installer.sensor_checks import unchecked
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.site import Site
from gridshed_ven.site.planned_devices import CHARGE, PLUG, POWER, AirConditioner
from gridshed_ven.site.points import DevicePoint
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.trading import deliveries, horizon
from gridshed_ven.trading.client import Market
from gridshed_ven.trading.jobs import FileJob, read_in_worker
from gridshed_ven.trading.sensors import read_sensor
from gridshed_ven.trading.tasks import market_of

_UNITS = {POWER: " kW", CHARGE: " %", PLUG: ""}
_FILE_ADVICE = {
    "fail": "mend the file, or its keys in [transactive]",
    "warn": "give a newer or fuller file; meanwhile the VEN goes by its own readings",
}


async def check_trading(site: Site, connect: Connect, now: datetime, *, beside_daemon: bool) -> list[Finding]:
    if not (settings := site.transactive):
        return []
    start = horizon.next_start(settings, now, site.zone)
    groups = await asyncio.gather(
        _check_market(site, settings, start),
        _check_sensors(site, settings, connect, beside_daemon),
        _check_files(site, settings, start),
    )
    return [each for group in groups for each in group]


async def _check_market(site: Site, settings: Transactive, start: datetime) -> list[Finding]:
    advice = "compare [transactive] and its token with what the utility gave you"
    try:
        async with asyncio.timeout(VTN_WITHIN_S), market_of(site, settings, Credentials(site)) as market:
            account = await market.account()
            tenders = await _tenders(site, settings, market, account, start)
    except GridshedError as error:
        return [Finding("fail", "market", str(error), advice)]
    except TimeoutError:
        return [Finding("fail", "market", f"it did not answer within {VTN_WITHIN_S} s", advice)]
    return [_account(account), _metering(site, account), tenders]


def _account(account: Account) -> Finding:
    detail = f"the token opens the account of {excerpt(account.name)}"
    if account.credit_limit is None:
        return Finding("pass", "market", detail)
    if (left := account.credit_limit - account.credit_used) <= 0:
        return Finding("warn", "market", f"{detail}, which has no credit left", "ask the utility for more")
    return Finding("pass", "market", f"{detail}, with {left:,.2f} {account.currency} of credit left")


def _metering(site: Site, account: Account) -> Finding:
    assert site.meter
    try:
        length = deliveries.metered_by(site.meter, account)
    except GridshedError as error:
        return Finding(
            "fail", "market's metering", str(error), "mend [meter]; until then nothing is balanced"
        )
    return Finding("pass", "market's metering", f"it is by {length}, which the meter can report")


async def _tenders(
    site: Site, settings: Transactive, market: Market, account: Account, start: datetime
) -> Finding:
    books = horizon.books_of(account, await market.tenders(), await market.indications())
    try:
        steps, prices = horizon.priced_steps(settings, books, start, site.zone)
    except GridshedError as error:
        return Finding(
            "warn", "tenders", str(error), "ask the utility; until there are some, nothing is planned"
        )
    hours = sum(each.seconds for each in steps) / 3600
    detail = f"the next {hours:g} hours cost from {min(prices):g} to {max(prices):g} {account.currency} a kWh"
    return Finding("pass", "tenders", detail)


async def _check_sensors(
    site: Site, settings: Transactive, connect: Connect, beside_daemon: bool
) -> list[Finding]:
    async def check(subject: str, what: str, point: DevicePoint) -> Finding:
        device = site.devices[point.device]
        if beside_daemon and held_by_daemon(device):
            return unchecked(f"{subject}, {what}")
        try:
            value = await read_sensor(connect(device), settings, what, point)
        except GridshedError as error:
            return Finding("fail", subject, str(error), "check its device and address in the site file")
        unit = _UNITS.get(what, f" °{settings.unit}")
        return Finding("pass", subject, f"{what} reads {value:g}{unit}", value=value)

    sensors = [
        (f"planned device {excerpt(each.name)}", what, point)
        for each in settings.devices
        for what, point in each.sensors.items()
    ]
    sensors += [("solar panels", POWER, settings.solar.power)] if settings.solar else []
    return list(await asyncio.gather(*(check(*each) for each in sensors)))


async def _check_files(site: Site, settings: Transactive, start: datetime) -> list[Finding]:
    job = FileJob(
        time_zone=site.time_zone,
        unit=settings.unit,
        steps=horizon.steps_from(settings, start, site.zone),
        solar_forecast=settings.solar.forecast if settings.solar else None,
        weather_forecast=settings.weather_forecast,
        trends={
            each.name: each.trend
            for each in settings.devices
            if isinstance(each, AirConditioner) and each.trend
        },
    )
    if not (job.solar_forecast or job.weather_forecast or job.trends):
        return []
    try:
        verdicts = await read_in_worker(job)
    except GridshedError as error:
        return [Finding("fail", "trading files", str(error), _FILE_ADVICE["fail"])]
    return [
        Finding(each.result, each.subject, each.detail, _FILE_ADVICE.get(each.result)) for each in verdicts
    ]
