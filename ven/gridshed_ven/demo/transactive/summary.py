"""What the demo found."""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean

from gridshed.cli.output import View
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import Span
from gridshed.transactive import charts
from gridshed.transactive.positions import Standing
from gridshed.transactive.statements import Account, Statement
from gridshed.web import charts as plain
from gridshed.web.document import Chart, Document, Headline, Section, Table
from gridshed.web.wording import plural
from gridshed_ven.demo.transactive.world import ZONE, Course, price_at

_USUAL_F = 72


def _money(amount: float) -> str:
    return money_text(amount, "USD")


def _comfort(course: Course) -> dict[str, float]:
    air_f = [each for hour in course.air_f.values() for each in hour]
    return {
        "coolest_f": round(min(air_f), 1),
        "warmest_f": round(max(air_f), 1),
        "rms_deviation_f": round(sqrt(fmean((each - _USUAL_F) ** 2 for each in air_f)), 2),
    }


def summarise(
    course: Course, twin: Course, account: Account, standings: Sequence[Standing], statement: Statement
) -> View:
    """The twin pays each hour's price, without any spread."""
    shown = Span(course.hours[0].start, course.hours[-1].end)
    standings = [each for each in standings if each.start in shown]
    cost, thermostat_cost = -float(account.balance), sum(twin.cost.values())
    metered, settled = sum(course.kw.values()), float(sum(each.position_kwh for each in standings))
    reported = float(sum(each.metered_kwh or 0 for each in standings))
    unforeseen = float(sum(abs(each.balancing_kwh) for each in standings))
    parts = {name: (each, twin.cost[name]) for name, each in course.cost.items()}
    parts["Spreads"] = cost - sum(course.cost.values()), 0
    comfort = _comfort(course), _comfort(twin)
    figures = {
        "cost": round(cost, 2),
        "thermostat_cost": round(thermostat_cost, 2),
        "imbalance_kwh": round(reported - settled, 6),
        "currency": account.currency,
        "days": len(course.hours) // 24,
        "simulated_kwh": round(metered, 3),
        "metered_kwh": round(reported, 3),
        "settled_kwh": round(settled, 3),
        "balancing_kwh": round(unforeseen, 3),
        "unbalanced_intervals": statement.unbalanced_intervals,
        "transactions": sum(each.transactions for each in statement.lines),
        "comfort": comfort[0],
        "thermostat_comfort": comfort[1],
        "parts": {
            name: {"cost": round(own, 2), "thermostat_cost": round(other, 2)}
            for name, (own, other) in parts.items()
        },
    }
    rooms = [[f"{each[key]:.1f}" for each in comfort] for key in comfort[0]]
    document = Document(
        title="Transactive energy",
        about=f"A simulated office and cold store, over {plural(len(course.hours) // 24, 'summer day')} "
        "of invented prices, beside its twin on plain thermostats.",
        verdict=None,
        headlines=[
            Headline("Cost, trading", _money(cost), f"{100 * (1 - cost / thermostat_cost):.1f} % less"),
            Headline("On thermostats", _money(thermostat_cost)),
            Headline(
                "Metered",
                f"{reported:,.0f} kWh",
                f"{100 * unforeseen / reported:.1f} % of it balanced afterwards",
            ),
            Headline(
                "Metered less settled",
                f"{reported - settled:z.3f} kWh",
                plural(sum(each.transactions for each in statement.lines), "transaction"),
            ),
        ],
        sections=[
            Section(
                "Cost",
                [
                    Table(
                        ["Part", "Trading", "Thermostats"],
                        [[name, *map(_money, both)] for name, both in parts.items()],
                    )
                ],
            ),
            Section(
                "The office's temperature, °F",
                [
                    Table(
                        ["", "Trading", "Thermostats"],
                        [
                            [name, *row]
                            for name, row in zip(("Coolest", "Warmest", "RMS from 72"), rooms, strict=True)
                        ],
                    )
                ],
            ),
            *(
                Section(each.label, [each], in_terminal=False)
                for each in _charts(course, twin, standings, statement, shown)
            ),
        ],
        warnings=[],
    )
    rows = [
        {
            "start": each.start.astimezone(ZONE).isoformat(),
            "price": price_at(each.start),
            "forward_kwh": each.forward_kwh,
            "balancing_kwh": each.balancing_kwh,
            "metered_kwh": each.metered_kwh,
            "thermostat_kwh": round(twin.kw[each.start], 3),
        }
        for each in standings
    ]
    return document, figures, rows


def _charts(
    course: Course, twin: Course, standings: Sequence[Standing], statement: Statement, shown: Span
) -> list[Chart]:
    prices = [(each, price_at(each.start)) for each in course.hours]
    ours, theirs = ([(each, fmean(one.air_f[each.start])) for each in one.hours] for one in (course, twin))
    price_line = plain.stepped("Price", prices, ZONE, color=plain.ACCENT)
    return [
        Chart(
            "The provider's price",
            lambda: plain.over_time([price_line], shown, ZONE, "USD per kWh", decimals=3),
        ),
        Chart("Position against meter", lambda: charts.position(standings, ZONE)),
        Chart(
            "The office, hour by hour",
            lambda: charts.temperatures(
                {"Office": (ours, theirs)}, ("Trading", "Thermostats"), shown, ZONE, "°F"
            ),
        ),
        Chart("Charged on each day", lambda: charts.statement(statement)),
    ]
