"""A VTN that has one of everything for each of two sites: ours, and a rival's.

Each name and id of the rival's holds one of `rival_words`. Names have markup and a formula in them.
"""

from urllib.parse import quote

from gridshed.domain.events import Opt
from gridshed.domain.opts import Choice
from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.openadr import units
from gridshed.openadr.messages.reports import (
    PointDescription,
    PointValue,
    RegisterReport,
    Report,
    ReportInterval,
    SamplingRate,
    UpdateReport,
)
from gridshed.openadr.translate import performance
from gridshed.openadr.translate.opts import to_wire
from gridshed_vtn.services import vens
from tests.support.homes import HOME_FILE
from tests.support.markets import Market
from tests.support.planning import TARIFF, choose, make_plans, set_prices
from tests.support.portfolio import analyse_now, building_ids, organisation, upload
from tests.support.settling import claim, import_history, result, settle
from tests.support.values import HOUR, NOON, at

FORMULA, MARKUP = "=1+1", "<blink>"
ROLES = ("administrator", "operator", "read_only", "site_manager")
METER = PointDescription(
    rid="m",
    report_type="usage",
    unit=units.KILOWATTS,
    reading_type="Direct Read",
    sampling=SamplingRate(shortest=HOUR / 60, longest=HOUR),
)
USAGE = Report(
    duration=HOUR, points=(METER,), specifier_id="s", name="METADATA_TELEMETRY_USAGE", created=NOON
)


def hostile(name):
    return f"{FORMULA} {MARKUP}'\"{name}"


class TwoSites:
    def __init__(self, vtn):
        self.vtn = vtn

    async def build(self):
        vtn = self.vtn
        vtn.setup = {"sends_mail": True}  # the outbox fills, and nothing empties it
        await vtn.restart()
        await vtn.allow_login()
        shared, apart = await self._program("peak"), await self._program("rival program")
        self.ours = await self._site("our", [shared])
        self.rivals = await self._site("rival", [apart, shared])
        past = await self._past_event(shared)
        self.ours["event_id"] = await self._event(shared, self.ours, self.rivals)
        self.rivals["event_id"] = await self._event(apart, self.rivals)
        # In a program that we are in too, so that only its audience keeps it from us.
        self.rivals["other_event_id"] = await vtn.event(
            shared, 1, start=at(5), targets={"ven_ids": ["rival-ven"]}
        )
        self.ours["other_event_id"] = await vtn.event(
            shared, 1, start=at(7), targets={"ven_ids": ["our-ven"]}
        )
        for site in (self.ours, self.rivals):
            await self._take_part(site)
        await self._let_in()
        await vtn.register(hostile("rival applicant"))
        self.common = {
            "applicant_id": (await vtn.items("/applicants"))[0]["id"],
            "spare_ven_id": await vtn.ven(apart, "rival spare", ven_id="rival-spare"),
            "idle_ven_id": (await vtn.api("POST", "/vens", {"name": "rival idle"}))["ven_id"],
            "folder": str(vtn.folder / "prices"),
        }
        await self._settle(past)
        await self._fail_to_plan()
        await self._own_buildings()
        await self._trade(shared, apart)
        home = await vtn.upload(
            "POST", f"/programs/{shared}/homes?name={quote(hostile('rival home'))}", HOME_FILE
        )
        self.common["home_id"] = home["id"]
        vtn.clock.jump_to(at(1.5))
        own_events = await vtn.items("/vens/our-ven/events")
        their_events = {each["id"] for each in await vtn.items("/events")} - {
            each["id"] for each in own_events
        }
        self.rival_words = {"rival", *their_events, *(each for each in self.rivals.values() if len(each) > 5)}

    async def _program(self, name):
        vtn = self.vtn
        program = await vtn.program("UTC", hostile(name))
        (vtn.folder / "prices").mkdir(exist_ok=True)
        await vtn.api("PUT", f"/programs/{program}/feed", {"folder": str(vtn.folder / "prices")})
        await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.1, "high": 0.4})
        prices = {"start": "2026-07-14T00:00", "interval_s": 3600, "prices": ([0.05] * 20 + [0.3] * 4) * 3}
        await vtn.api("POST", f"/programs/{program}/prices", prices)
        return program

    async def _site(self, whose, programs):
        vtn, ven, name = self.vtn, f"{whose}-ven", hostile(f"{whose} site")
        resource, groups = hostile(f"{whose} chiller"), [hostile(f"{whose} group"), "everybody"]
        body = {
            "name": name,
            "ven_id": ven,
            "programs": programs,
            "groups": groups,
            "resources": [resource, "pump"],
        }
        await vtn.api("POST", "/vens", body | {"log_messages": True})
        await vtn.register(name)
        for program in programs:
            await vtn.api(
                "PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.1, "high": 0.2}
            )
        contact = await vtn.api("POST", "/contacts", {"email": f"{whose}@example.org", "ven_id": ven})
        return {
            "ven_id": ven,
            "source_ven_id": ven,
            "number": str((await self.vtn.core.run(vens.logged_messages, ven, 0, 1))[0].number),
            "program_id": programs[0],
            "resource_id": resource,
            "group_id": (await vtn.items(f"/groups?search={whose} group"))[0]["id"],
            "contact_id": contact["id"],
            "notice_id": (await vtn.api("POST", f"/contacts/{contact['id']}/test"))["id"],
        }

    async def _event(self, program, *sites):
        targets = {
            "ven_ids": [site["ven_id"] for site in sites],
            "groups": [site["group_id"] for site in sites],
            "resources": [{key: site[key] for key in ("ven_id", "resource_id")} for site in sites],
        }
        return await self.vtn.event(program, 1, 2, targets=targets, comment=hostile("comment"))

    async def _past_event(self, program):
        self.vtn.clock.jump_to(at(-5))
        event = await self.vtn.event(program, 1, start=at(-4))
        self.vtn.clock.jump_to(NOON)
        return event

    async def _settle(self, event):
        """Each site has history, and a payment for an event in which it disagrees with the VTN."""
        for site in (self.ours, self.rivals):
            ven = site["ven_id"]
            imported = await import_history(self.vtn, ven, days=8, name=hostile(ven))
            site["import_id"] = imported["id"]
            await claim(self.vtn, ven, event, result(at(-4), actual_kw=10))
        for program in await self.vtn.items("/programs"):
            rules = {"method": "pjm-4of5", "rate_per_kwh": 1}
            await self.vtn.api("PATCH", f"/programs/{program['id']}/settlement/rules", rules)
        await settle(self.vtn)
        (alert,) = (each for each in await self.vtn.items("/alerts") if each["kind"] == "results_differ")
        self.common |= {"alert_id": str(alert["id"]), "past_event_id": event}

    async def _fail_to_plan(self):
        """In a program of its own, both sites choose a plan, for which they have no capacity."""
        program = self.common["planned_program_id"] = await self.vtn.program("UTC", hostile("planned"))
        await set_prices(self.vtn, program, "2026-07-16")
        for site in (self.ours, self.rivals):
            ven = site["ven_id"]
            await self.vtn.api("POST", f"/vens/{ven}/programs", {"programs": [program]})
            file = {"name": hostile(ven), "text": TARIFF}
            await choose(self.vtn, program, ven, tariff_file=file, moderate_kw=None, high_kw=None)
        await make_plans(self.vtn)

    async def _own_buildings(self):
        """Each has an organisation with three schools, so that they are each other's peers."""
        vtn = self.vtn
        for whose, site, manager in (
            ("our", self.ours, "site_manager"),
            ("rival", self.rivals, "rival manager"),
        ):
            owner = await organisation(vtn, hostile(f"{whose} town"), administrators=[manager])
            name = '"{}"'.format(hostile(f"{whose} school").replace('"', '""'))
            rows = (
                f"{whose}-{n},{name},School,{n}00,{year},{year + n}"
                for n in (1, 2, 3)
                for year in (2024, 2025)
            )
            taken = await upload(
                vtn,
                owner,
                "buildings",
                "\n".join(["id,name,use,area_m2,year,electricity kWh", *rows]),
                name=hostile(whose),
            )
            measures = "".join(f"{whose}-{n},2025-01-01,lighting,{name},{n}000\n" for n in (1, 2, 3))
            await upload(vtn, owner, "measures", f"building,date,category,name,investment\n{measures}")
            site |= {
                "organisation_id": owner,
                "upload_id": taken["id"],
                "building_id": (await building_ids(vtn))[f"{whose}-1"],
            }
        self.common["empty_organisation_id"] = await organisation(vtn, "rival ghost town")
        self.common["station_id"] = (
            await vtn.api("POST", "/portfolio/stations", {"name": hostile("station")})
        )["id"]
        await analyse_now(vtn)

    async def _trade(self, shared, apart):
        """Both sites are in one market, and have traded with each other. The rival has another to itself."""
        terms = {"ahead": {"hour": 3}, "tender_life_s": 86_400}
        market, theirs = (
            await Market.opened(self.vtn, shared, **terms),
            await Market.opened(self.vtn, apart, **terms),
        )
        for where, site in ((market, self.rivals), (theirs, self.rivals), (market, self.ours)):
            party = site["party"] = await where.admit(site["ven_id"])
            site["tender_id"] = (await where.post(party, "sell", at(20), kw=5, price="0.5"))["id"]
            option = await where.post(
                "provider", "sell", at(20), kw=1, price="0.01", option="call", strike="0.1"
            )
            site["option_id"] = (await where.accept(party, option))["id"]
            usage = {"subject": "usage", "length": "day", "start": "2026-07-17", "kw": 1}
            await where.call("POST", party, "indications", {"indications": [usage]})
        await market.accept("rival-ven", {"id": self.ours["tender_id"]}, 1)
        self.common["providers_tender_id"] = (await market.quote("sell", at(3)))["id"]

    async def _take_part(self, site):
        vtn, ven, event = self.vtn, site["ven_id"], self.ours["event_id"]
        await vtn.poll(ven)
        await vtn.answer(ven, event)
        offered = (USAGE, performance.metadata(["oatr"], "USD", HOUR, HOUR, NOON))
        usage, shed = (await vtn.send(RegisterReport(reports=offered, ven_id=ven))).requests
        reading = ReportInterval(duration=HOUR, values=(PointValue(rid="m", value=5000),))
        measured = Performance("oatr", (MeasuredInterval(at(1), 900, 60, 100, 90, 110, 8.0),), "USD")
        reports = (
            Report(
                start=NOON,
                intervals=(reading,),
                report_request_id=usage.report_request_id,
                specifier_id="s",
                created=NOON,
            ),
            performance.report(
                event, measured, {each.rid for each in shed.points}, shed.report_request_id, NOON
            ),
        )
        assert (await vtn.send(UpdateReport(reports=reports, ven_id=ven))).outcome.ok
        choice = Choice(f"{ven}-opt", Opt.OUT, "economic", NOON, event_id=site["other_event_id"])
        assert (await vtn.send(to_wire(choice, ven, "r"))).outcome.ok
        opt_out = await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "high", "reason": hostile(ven)})
        await vtn.api("POST", f"/vens/{ven}/opt-outs", {"event": site["other_event_id"]})
        site |= {"request_id": usage.report_request_id, "opt_out_id": opt_out["id"]}

    async def _let_in(self):
        vtn, self.api, self.console = self.vtn, {}, {}
        for role in ROLES:
            sites = ["our-ven"] * (role == "site_manager")
            self.api[role] = await vtn.api_as(role, sites, role)
            self.console[role] = await vtn.console_as(role, sites, role)
            self.api[role].token_id = (
                await self.api[role].api("POST", "/tokens", {"name": hostile("token")})
            )["id"]
        rival = await vtn.api_as("site_manager", ["rival-ven"], "rival manager")
        self.rivals |= {"user_name": rival.name, "token_id": (await rival.items("/tokens"))[0]["id"]}

    async def add_a_busy_site(self):
        """Another stranger, in our program and our event, that reports and opts out."""
        site = await self._site("third", [self.ours["program_id"]])
        await self.vtn.api("POST", f"/groups/{self.rivals['group_id']}/members", {"vens": [site["ven_id"]]})
        targets = {"ven_ids": [site["ven_id"]]}
        site["other_event_id"] = await self.vtn.event(site["program_id"], 1, start=at(9), targets=targets)
        await self._take_part(site)

    def ids(self, role):
        """What stands for each `{name}` in a request that `role` may make."""
        token_id = self.api[role].token_id
        return self.common | self.ours | {"user_name": "rival manager", "token_id": token_id}
