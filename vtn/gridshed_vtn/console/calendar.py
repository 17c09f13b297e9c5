"""Events by month, and as a list."""

from calendar import Calendar
from datetime import date, timedelta
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator

from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.console import event_cells
from gridshed_vtn.console.event_cells import EVENTS
from gridshed_vtn.console.kit import Response, Section, Visit
from gridshed_vtn.console.kit.tables import Listing
from gridshed_vtn.routing import Access
from gridshed_vtn.services import agenda, programs, vens
from gridshed_vtn.services.agenda import Entry
from gridshed_vtn.store.agenda import Search
from gridshed_vtn.store.events import Filter

section = Section()


class Month(NamedTuple):
    first: date
    today: date
    days: dict[date, list[Entry]]  # in whole weeks

    @property
    def earlier(self) -> str:
        return f"{self.first - timedelta(days=1):%Y-%m}"

    @property
    def later(self) -> str:
        return f"{self.first + timedelta(days=31):%Y-%m}"


class Wanted(BaseModel):
    view: Literal["month", "list"] = "month"
    month: Annotated[Day, BeforeValidator(lambda text: f"{text}-01")] | None = None
    day: Day | None = None  # of price events
    program: str | None = None
    ven: str | None = None
    source: Literal["operator", "prices"] | None = None

    def to_filter(self) -> Filter:
        return Filter(
            program_id=self.program,
            ven_ids=[self.ven] if self.ven else None,
            from_prices=self.source == "prices" if self.source else None,
        )


@section.page("/events", Access.ANY_ROLE)
async def show_events(visit: Visit) -> Response:
    wanted = visit.query(Wanted)
    if wanted.view == "month":
        month, events = await _month(visit, wanted)
    else:
        search = Search(events=wanted.to_filter(), price_day=wanted.day, text=visit.search)
        month, events = None, await visit.listing(EVENTS, agenda.page, search)
    return await visit.render(
        "calendar.html",
        wanted=wanted,
        month=month,
        events=events,
        programs=await visit.vtn.run(programs.page),
        ven=await visit.vtn.run(vens.get, wanted.ven) if wanted.ven else None,
        cells=event_cells,
    )


async def _month(visit: Visit, wanted: Wanted) -> tuple[Month, Listing[Entry]]:
    today = visit.now.astimezone(visit.zone).date()
    first = wanted.month or today.replace(day=1)
    days: dict[date, list[Entry]] = {}
    # A transaction for each week, which may have 140,000 events.
    for week in Calendar().monthdatescalendar(first.year, first.month):
        entries = await visit.vtn.run(agenda.between, wanted.to_filter(), week[0], week[-1])
        days |= {day: [entry for entry in entries if entry.falls_on(day)] for day in week}
    within = (entry for day in days if day.month == first.month for entry in days[day])
    once_each = {event_cells.address_of(entry): entry for entry in within}
    return Month(first, today, days), await visit.listing_of(EVENTS, list(once_each.values()))
