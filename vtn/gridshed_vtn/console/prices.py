"""A program's prices by day, week or month, with the modes that thresholds give them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Literal, cast

from gridshed.domain.modes import Mode
from gridshed.domain.prices import Slot
from gridshed.domain.timekeeping import duration_text
from gridshed.validation import StrictModel
from gridshed.web import charts
from gridshed.web.frame import clock_text, day_text
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.console import shed_map
from gridshed_vtn.console.kit import (
    Amount,
    Badge,
    Column,
    Link,
    Moment,
    Response,
    Section,
    Table,
    Visit,
    link,
)
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.console.threshold_form import MODES, sheds
from gridshed_vtn.console.ven_choices import ven_choices
from gridshed_vtn.routing import Access
from gridshed_vtn.services import alerts, price_sheets
from gridshed_vtn.services.price_sheets import Sheet

section = Section()

View = Literal["day", "week", "month"]
_DAY = timedelta(days=1)
_MOST_TIMES_ABOVE = 8


class _Asked(StrictModel):
    program: str | None = None
    ven: str | None = None
    view: View = "day"
    date: Day | None = None


@dataclass(frozen=True)
class Period:
    view: View
    first: date
    last: date

    @classmethod
    def around(cls, day: date, view: View) -> "Period":
        if view == "month":
            first = day.replace(day=1)
            return cls(view, first, (first + 31 * _DAY).replace(day=1) - _DAY)
        if view == "week":
            return cls(view, day - day.weekday() * _DAY, day + (6 - day.weekday()) * _DAY)
        return cls(view, day, day)

    @property
    def title(self) -> str:
        if self.view == "month":
            return f"{self.first:%B %Y}"
        return " to ".join(map(day_text, sorted({self.first, self.last})))

    @property
    def neighbours(self) -> tuple[date, date]:
        return self.first - _DAY, self.last + _DAY


def address_showing(program_id: str, first: date, last: date) -> str:
    """The shortest view that holds those days; failing that, the last of their months."""
    views: tuple[View, ...] = ("day", "week")
    view = next((each for each in views if Period.around(last, each).first <= first), "month")
    return link("prices", program=program_id, view=view, date=last)


@section.page("/prices", Access.ANY_ROLE)
async def show_prices(visit: Visit) -> Response:
    asked = visit.query(_Asked)
    subject = await visit.vtn.run(price_sheets.subject, asked.program, asked.ven)
    if not subject:
        return await visit.render("prices.html", subject=None)
    program, ven = subject.program, subject.ven
    opening_day = await visit.vtn.run(price_sheets.opening_day, program.id)
    day = asked.date or opening_day
    period = Period.around(day, asked.view)
    sheet = await visit.vtn.run(
        price_sheets.of_days, program.id, ven.id if ven else None, period.first, period.last
    )
    at = partial(link, "prices", program=program.id, ven=ven and ven.id, view=period.view, date=day)
    return await visit.render(
        "prices.html",
        subject=subject,
        sheet=sheet,
        period=period,
        day=day,
        at=at,
        has_thresholds=sheds(sheet.strategy.thresholds),
        priced=await visit.vtn.run(price_sheets.priced_days, program.id),
        late=await visit.vtn.run(alerts.page, True),
        ven_choices=await ven_choices(visit, program.id),
        slots=await visit.listing_of(_slot_table(sheet, period.view), sheet.planned.slots),
        days=await visit.listing_of(_day_table(sheet, partial(at, view="day")), [*sheet.planned.days]),
        is_charted=partial(_is_charted, sheet),
        figure=partial(_figure, sheet),
        shed_map=shed_map,
        modes=MODES,
        charts=True,
    )


def _note(sheet: Sheet, slots: list[Slot]) -> str:
    return "; ".join(sheet.exceptions(slots)).capitalize()


def _slot_table(sheet: Sheet, view: View) -> Table[Slot]:
    program = sheet.strategy.program
    zone, currency = program.zone, program.currency

    def start(slot: Slot) -> Amount:
        moment = slot.span.start.astimezone(zone)
        return Amount(
            Moment(moment, zone), f"{moment.day} {moment:%b}, " * (view != "day") + clock_text(moment, zone)
        )

    def mode(slot: Slot) -> object:
        return Badge(words(slot.mode), slot.mode.label) if slot.mode else words(slot.mode)

    return Table[Slot](
        "prices",
        Column("Start", start),
        Column("End", lambda slot: Moment(slot.span.end, zone), only="csv"),
        Column("Length", lambda slot: duration_text(slot.span.seconds), only="page"),
        Column(f"{currency} per kWh", lambda slot: slot.price_per_kwh, number=True, decimals=5),
        Column(f"{currency} per MWh", lambda slot: slot.price_per_kwh * 1000, number=True, decimals=2),
        Column("Mode", mode),
        Column("Note", lambda slot: _note(sheet, [slot])),
        page_size=100 if view == "day" else 24,
    )


def _day_table(sheet: Sheet, address: partial[str]) -> Table[date]:
    days, currency = sheet.planned.days, sheet.strategy.program.currency

    def hours_in(mode: Mode, day: date) -> Amount:
        hours = shed_map.shed_hours([slot for slot in days[day] if slot.mode is mode])
        return Amount(hours, shed_map.hours_text(hours) if hours else "")

    def price(pick: Callable[[list[float]], float], day: date) -> float:
        return pick([slot.price_per_kwh for slot in days[day]])

    return Table[date](
        "days",
        Column("Day", lambda day: Link(Amount(day, day_text(day)[:-5]), address(date=day))),
        Column(f"Lowest, {currency} per kWh", partial(price, min), number=True, decimals=5),
        Column(f"Highest, {currency} per kWh", partial(price, max), number=True, decimals=5),
        *(Column(f"{words(mode)} hours", partial(hours_in, mode), number=True) for mode in MODES),
        Column("Note", lambda day: _note(sheet, days[day])),
    )


def _is_charted(sheet: Sheet, mode: Mode) -> bool:
    """A threshold that is far above every price would flatten them."""
    top = _MOST_TIMES_ABOVE * max(abs(slot.price_per_kwh) for slot in sheet.planned.slots)
    return any(price is not None and price <= top for price in sheet.strategy.thresholds.of(mode))


def _figure(sheet: Sheet) -> charts.Figure:
    program, thresholds, slots = sheet.strategy.program, sheet.strategy.thresholds, sheet.planned.slots
    zone, is_crowded = program.zone, sheet.span.seconds > 2 * 86_400
    traces = [
        charts.stepped(
            f"{words(mode)} threshold",
            [(hour, thresholds.of(mode)[hour.start.astimezone(zone).hour]) for hour in sheet.hours],
            zone,
            color=charts.MODE_COLOURS[mode],
            width=0.8 if is_crowded else 1.5,
            dash="solid" if is_crowded else "dash",
        )
        for mode in MODES
        if _is_charted(sheet, mode)
    ]
    steps = [(slot.span, slot.price_per_kwh) for slot in slots]
    traces.append(charts.stepped("Price", steps, zone, color=charts.INK, width=1.3 if is_crowded else 2.2))
    modes = [(slot.span, slot.mode) for slot in slots]
    figure = charts.over_time(traces, sheet.span, zone, f"{program.currency} per kWh", modes, decimals=5)
    # The page has a key of its own: on a phone, plotly's would leave no room for the prices.
    cast(charts.Figure, figure["layout"])["showlegend"] = False
    return figure
