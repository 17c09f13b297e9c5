"""A building's charts."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import groupby, pairwise

from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.portfolio.results import Baseline, HourOfUse, MonthOfUse
from gridshed.portfolio.stock import Comparison
from gridshed.web import charts
from gridshed.web.charts import ACCENT, FRAME, INK, Figure

GRADE_COLOURS = dict(
    zip("ABCDEF", ("#1a7f4b", "#5a9a32", "#b0a81c", "#e0961b", "#d9611c", "#b3261e"), strict=True)
)
# Between each two of the percentiles, from the lowest.
_BANDS = (
    ("5 to 10 %", "#8fd0a9"),
    ("10 to 25 %", "#c5e8d0"),
    ("25 to 75 %", "#fbe9a6"),
    ("75 to 90 %", "#f8cdbd"),
    ("90 to 95 %", "#eea195"),
)
_HOUR_S = 3600


def monthly(months: Sequence[MonthOfUse], baseline: Baseline) -> Figure:
    """A month that is known only in part is pale, and so is expected to use less."""
    usual = [each.rolling if baseline == "rolling" else each.fixed for each in months]
    figure = charts.bars({"Use": {each.month: each.kwh for each in months}}, "kWh")
    bars = {
        "type": "bar",
        "name": "Use",
        "x": [each.month for each in months],
        "y": [each.kwh for each in months],
        "marker": {"color": ACCENT, "opacity": [1 if each.days >= 28 else 0.45 for each in months]},
    }
    line = {
        "name": f"{baseline.capitalize()} baseline, with 10 to 90 %",
        "mode": "lines+markers",
        "x": bars["x"],
        "y": [each and each.kwh for each in usual],
        "line": {"color": INK, "width": 1.5},
        "error_y": {
            "array": [each and each.percentiles[4] - each.kwh for each in usual],
            "arrayminus": [each and each.kwh - each.percentiles[1] for each in usual],
            "thickness": 1,
            "width": 3,
        },
        "hovertemplate": "%{y}<extra>Expected</extra>",
    }
    layout = figure["layout"]
    assert isinstance(layout, dict)
    return {
        "data": [bars, *[line] * any(usual)],
        "layout": layout
        | {
            "showlegend": True,
            "xaxis": layout["xaxis"] | {"nticks": 7},
            "yaxis": charts.value_axis("kWh", 0),
        },
    }


def hourly(hours: Sequence[HourOfUse], zone: tzinfo) -> Figure:
    middles = [each.start_s + _HOUR_S / 2 for each in hours]
    use: Figure = {
        "name": "Use",
        "mode": "lines",
        "x": middles,
        "y": [each.kwh for each in hours],
        "text": [_about(each, zone) for each in hours],
        "hovertemplate": "<b>%{y}</b> %{text}",
        "line": {"color": INK, "width": 1.6},
    }
    marked = [(x, each.kwh) for x, each in zip(middles, hours, strict=True) if each.outlier]
    outliers: Figure = {
        "name": "Outlier",
        "mode": "markers",
        "x": [x for x, _ in marked],
        "y": [y for _, y in marked],
        "marker": {"color": GRADE_COLOURS["F"], "symbol": "x", "size": 8},
        "hoverinfo": "skip",
    }
    shown = Span(from_epoch(hours[0].start_s), from_epoch(hours[-1].start_s + _HOUR_S))
    return charts.over_time([*_bands(hours), use, *[outliers] * bool(marked)], shown, zone, "kW")


def _about(hour: HourOfUse, zone: tzinfo) -> str:
    parts = [f"from {from_epoch(hour.start_s).astimezone(zone):%a %d %b %H:%M %Z}"]
    parts += [f"{hour.expected.kwh:,.1f} expected"] if hour.expected else []
    return ", ".join(parts + ([] if hour.temperature_f is None else [f"{hour.temperature_f:.0f} °F"]))


def _bands(hours: Sequence[HourOfUse]) -> Iterator[Figure]:
    """One closed shape for each stretch that has an expectation."""
    points = [
        (each.start_s + _HOUR_S / 2, each.expected.percentiles if each.expected else []) for each in hours
    ]
    stretches = [list(run) for known, run in groupby(points, key=lambda each: bool(each[1])) if known]
    for low, (name, colour) in enumerate(_BANDS if stretches else ()):
        outline: list[tuple[float | None, float | None]] = []
        for run in stretches:
            outline += [(x, edges[low]) for x, edges in run] + [(x, edges[low + 1]) for x, edges in run[::-1]]
            outline.append((None, None))
        x, y = zip(*outline, strict=True)
        yield {
            "name": name,
            "x": x,
            "y": y,
            "mode": "none",
            "fill": "toself",
            "fillcolor": colour,
            "hoverinfo": "skip",
        }


def among_peers(comparison: Comparison, unit: str) -> Figure:
    """The grades side by side on a scale of intensity. It needs the group's edges."""
    edges, own = comparison.edges or [], comparison.intensity
    reach = max(edges[-1] - edges[0], 0.1 * edges[-1]) / 5
    limits = [max(min(edges[0] - reach, own - reach / 3), 0), *edges, max(edges[-1] + reach, own + reach / 3)]
    grades = [
        {
            "type": "bar",
            "orientation": "h",
            "base": [low],
            "x": [high - low],
            "y": [0],
            "width": 0.8,
            "text": [grade],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
            "textfont": {"color": "#fff", "size": 15},
            "marker": {"color": colour, "line": {"color": "#fff", "width": 1}},
            "hoverinfo": "skip",
            "showlegend": False,
        }
        for (grade, colour), (low, high) in zip(GRADE_COLOURS.items(), pairwise(limits), strict=True)
    ]
    marks = [
        {
            "name": name,
            "mode": "markers",
            "x": [x],
            "y": [y],
            "marker": {"symbol": symbol, "size": 15, "color": colour},
            "hovertemplate": "%{x}",
        }
        for name, x, y, symbol, colour in (
            ("This building", own, 0.62, "triangle-down", INK),
            ("Mean of the group", comparison.mean, -0.62, "triangle-up", "#8496a0"),
        )
    ]
    axes = {
        "xaxis": charts.value_axis(unit, 1) | {"rangemode": "normal"},
        "yaxis": {"visible": False, "range": [-0.9, 0.9], "fixedrange": True},
    }
    return {"data": [*grades, *marks], "layout": FRAME | axes | {"barmode": "overlay"}}
