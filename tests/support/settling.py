"""A site that draws a steady load, its reports, and the VTN's verifier run in the test's own process."""

from urllib.parse import quote

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed_vtn.services.measuring import findings
from gridshed_vtn.services.reports import record_readings
from gridshed_vtn.services.settlement import rounds, ven_results
from gridshed_vtn.services.settlement.ven_results import Claim
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.result_versions import Origin
from tests.support.telemetry import point, report
from tests.support.values import HOUR, at

QUARTER = HOUR / 4


async def settle(vtn):
    """The number of settlements that were due."""
    while await vtn.core.run(rounds.open_ended):
        pass
    jobs = await vtn.core.run(rounds.due, 1000)
    await vtn.core.run(rounds.conclude, await vtn.core.look(findings.of, jobs))
    return len(jobs)


def meter_file(days, kw=100, until=0):
    """Quarters of an hour up to `until` hours from noon."""
    rows = (f"{at(until) - n * QUARTER:%Y-%m-%dT%H:%MZ},{kw}\n" for n in range(days * 96, 0, -1))
    return f"start,kW\n{''.join(rows)}".encode()


async def import_history(vtn, ven, days=30, name="meter.csv", **more):
    return await vtn.upload("POST", f"/vens/{ven}/history?name={quote(name)}", meter_file(days, **more), 201)


def result(start, actual_kw=60, baseline_kw=100, hours=1, method="nyiso-cbl"):
    intervals = (
        MeasuredInterval(
            start + n * QUARTER, 900, actual_kw, baseline_kw, baseline_kw - 5, baseline_kw + 5, 999
        )
        for n in range(4 * hours)
    )
    return Performance(method, tuple(intervals), "USD")


async def claim(vtn, ven, event, *results):
    made = Claim(event, results, Origin("request", vtn.clock.now()), "")
    assert await vtn.core.run(ven_results.record, ven, [made]) == []


def steady(kw=100, shed_to=60, since=-24 * 22, until=4, shed=(1, 3), minutes=15):
    """Readings for `report`: a level load, but for the hours of `shed`."""
    hours = (since + n * minutes / 60 for n in range(round((until - since) * 60 / minutes)))
    return [(each, minutes, shed_to if shed[0] <= each < shed[1] else kw) for each in hours]


class Fleet:
    """A program with an event from 13:00 to 15:00 UTC, in Moderate and then in High."""

    def __init__(self, vtn, program):
        self.vtn, self.program = vtn, program

    async def rules(self, **rules):
        return await self.vtn.api("PATCH", f"/programs/{self.program}/settlement/rules", rules)

    async def site(self, name="office", readings=None):
        ven = await self.vtn.registered_ven(self.program, name)
        if readings != []:
            await report(self.vtn, ven, ("usage", point("kw"), readings or steady()))
        return ven

    async def call(self, *vens, levels=(1, 2), **more):
        self.event = await self.vtn.event(self.program, *levels, **more)
        for ven in vens:
            assert await self.vtn.answer(ven, self.event) == 200
        return self.event

    async def lines(self, hours=4):
        """By the VEN's name, once all that is due by then has been done."""
        self.vtn.clock.jump_to(at(hours))
        await settle(self.vtn)
        return {
            each["ven_name"]: each for each in await self.vtn.items(f"/events/{self.event}/settlement/lines")
        }

    async def line(self, hours=4):
        (line,) = (await self.lines(hours)).values()
        return line

    async def late(self, ven, readings):
        new = [Reading("kw", at(hours), 60 * minutes, kw, "kW", "usage") for hours, minutes, kw in readings]
        await self.vtn.core.run(record_readings, {ven: new})

    async def versions(self, ven):
        return (await self.vtn.items(f"/events/{self.event}/results/{ven}"))[::-1]


def picked(document, keys):
    return tuple(document[key] for key in keys.split())
