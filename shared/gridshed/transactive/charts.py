"""The charts that the console, the panel and the demo share."""

from collections.abc import Mapping, Sequence
from datetime import timedelta, tzinfo

from gridshed.domain.timekeeping import Span
from gridshed.transactive.dealing import best_of
from gridshed.transactive.positions import Standing
from gridshed.transactive.records import Product, Side, Tender
from gridshed.transactive.statements import Statement
from gridshed.web import charts
from gridshed.web.charts import ACCENT, INK, WARM, Figure, Steps

_COLOURS = (ACCENT, "#8a4fbf", "#2b6cb0", WARM, "#6b7d1f", "#b8327d")


def tenders(listed: Sequence[Tender], party: str | None, shown: Span, zone: tzinfo, currency: str) -> Figure:
    """The best price of energy on each side, from the shortest interval that is tendered."""
    traces = []
    others, own = (
        [each for each in listed if bool(party and each.party == party) is mine] for mine in (False, True)
    )
    lines = (
        ("Best offer to sell", others, Side.SELL, WARM, "solid"),
        ("Best offer to buy", others, Side.BUY, ACCENT, "solid"),
        ("Own offer to sell", own, Side.SELL, WARM, "dot"),
        ("Own offer to buy", own, Side.BUY, ACCENT, "dot"),
    )
    for name, among, side, colour, dash in lines:
        parts: list[tuple[Span, Tender]] = []
        for block, best in reversed(best_of(Product.ENERGY, among).items()):
            if (tender := best.ask if side is Side.SELL else best.bid) and (
                span := block.span.overlap(shown)
            ):
                parts += [(part, tender) for part in span.without([taken for taken, _ in parts])]
        parts.sort(key=lambda each: each[0].start)
        steps = [(part, float(each.price)) for part, each in parts]
        notes = [f"{each.left_kw.normalize():,f} kW" for _, each in parts]
        traces += [charts.stepped(name, steps, zone, notes, color=colour, dash=dash)] * bool(parts)
    return charts.over_time(traces, shown, zone, f"{currency} per kWh", decimals=4)


def position(standings: Sequence[Standing], zone: tzinfo, planned_kw: Steps = ()) -> Figure:
    def line(field: str) -> Steps:
        return [
            (each.span, None if (kwh := getattr(each, field)) is None else float(kwh) * 3600 / each.seconds)
            for each in standings
        ]

    traces = [
        charts.stepped("Traded ahead", line("forward_kwh"), zone, color=ACCENT),
        charts.stepped("Meter", line("metered_kwh"), zone, color=INK),
    ]
    if planned_kw:
        traces.append(charts.stepped("Plan", planned_kw, zone, color=WARM, dash="dot"))
    return charts.over_time(traces, Span(standings[0].start, standings[-1].end), zone, "kW")


def temperatures(
    courses: Mapping[str, tuple[Steps, Steps]], names: tuple[str, str], shown: Span, zone: tzinfo, unit: str
) -> Figure:
    """For each space a solid line and a dotted one, which `names` tell apart."""
    traces = [
        charts.stepped(
            f"{space}, {name.lower()}" if len(courses) > 1 else name,
            steps,
            zone,
            color=_COLOURS[place % len(_COLOURS)],
            dash=dash,
        )
        for place, (space, both) in enumerate(courses.items())
        for name, steps, dash in zip(names, both, ("solid", "dot"), strict=True)
        if steps
    ]
    figure = charts.over_time(traces, shown, zone, unit)
    layout = figure["layout"]
    assert isinstance(layout, dict)
    layout["yaxis"] |= {"rangemode": "normal"}
    return figure


def statement(of: Statement) -> Figure:
    charged = {each.day: float(each.charged) for each in of.by_day}
    days = (of.first_day + timedelta(days=n) for n in range((of.last_day - of.first_day).days + 1))
    return charts.bars(
        {"Charged": {f"{each.day} {each:%b %Y}": charged.get(each) for each in days}},
        f"{of.currency} charged",
    )
