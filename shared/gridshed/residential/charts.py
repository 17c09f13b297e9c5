"""The charts of homes' opportunity, spectra and ensembles."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from gridshed.domain.timekeeping import Span
from gridshed.residential.expectation import Range
from gridshed.residential.wavelets import Spectrum
from gridshed.series.screening import Floats
from gridshed.web import charts
from gridshed.web.charts import ACCENT, FRAME, INK, WARM, Figure, value_axis

_COLOURS = (ACCENT, WARM, "#8a4fbf", "#2b6cb0")
_TINTS = {ACCENT: "rgba(11, 122, 117, 0.18)", WARM: "rgba(196, 84, 27, 0.14)"}
_PERIODS_H = {
    "5 min": 1 / 12,
    "15 min": 0.25,
    "1 h": 1,
    "3 h": 3,
    "12 h": 12,
    "1 day": 24,
    "1 week": 168,
    "1 month": 730,
    "6 months": 4383,
}


def _rounded(values: Floats | Sequence[float], digits: int = 3) -> list[float | None]:
    """JSON has no NaN."""
    found: list[float | None] = np.where(np.isnan(values), np.array(None), np.round(values, digits)).tolist()
    return found


def _axis(title: str, **more: object) -> Figure:
    return value_axis(title, 2) | more


def _line(name: str, colours: Iterator[str]) -> Figure:
    return {"color": INK, "dash": "dot", "width": 3} if name == "Observed" else {"color": next(colours)}


def steps_of(values: "pd.Series[float]", step_s: int) -> list[tuple[Span, float | None]]:
    starts = pd.DatetimeIndex(values.index).tz_convert("UTC")
    ends = starts + pd.Timedelta(seconds=step_s)
    spans = map(Span, starts.to_pydatetime(), ends.to_pydatetime())
    return [
        (span, None if np.isnan(each) else round(each, 3))
        for span, each in zip(spans, values.tolist(), strict=True)
    ]


def envelope(load: pd.DataFrame, step_s: int) -> Figure:
    """The load, between what it could be cut to and raised to."""
    zone = pd.DatetimeIndex(load.index).tz
    assert zone
    lines = (
        ("With all added", load["load"] + load["add"], WARM),
        ("Load", load["load"], INK),
        ("With all shed", load["load"] - load["shed"], ACCENT),
    )
    traces = [
        charts.stepped(name, steps_of(kw, step_s), zone, color=colour, width=1.5)
        for name, kw, colour in lines
    ]
    for trace, colour in zip(traces[1:], (WARM, ACCENT), strict=True):
        trace |= {"fill": "tonexty", "fillcolor": _TINTS[colour]}
    steps = steps_of(load["load"], step_s)
    return charts.over_time(traces, Span(steps[0][0].start, steps[-1][0].end), zone, "kW")


def by_hour(lines: Mapping[str, Floats], unit: str) -> Figure:
    """Each has a day's slots. One named Observed is set apart."""
    colours = iter(_COLOURS)
    traces = [
        {
            "name": escape(name),
            "mode": "lines",
            "x": _rounded((np.arange(len(values)) + 0.5) * 24 / len(values)),
            "y": _rounded(values, 4),
            "line": _line(name, colours),
        }
        for name, values in lines.items()
    ]
    hours = _axis("Local hour", range=[0, 24], dtick=3, showgrid=False)
    return {
        "data": traces,
        "layout": FRAME | {"hovermode": "x unified", "xaxis": hours, "yaxis": _axis(unit)},
    }


def narrowing(ranges: Mapping[str, Mapping[int, Range]]) -> Figure:
    """For each home, against how many there are."""
    traces: list[Figure] = []
    for (name, own), colour in zip(ranges.items(), (ACCENT, WARM), strict=False):
        mean, low, high = (np.array(list(own.values())) / np.array(list(own))[:, None]).T
        edge = {"x": list(own), "mode": "lines", "line": {"width": 0}, "showlegend": False, "name": name}
        traces += [
            edge | {"y": _rounded(low)},
            edge | {"y": _rounded(high), "fill": "tonexty", "fillcolor": _TINTS[colour]},
            {"x": list(own), "y": _rounded(mean), "mode": "lines", "name": name, "line": {"color": colour}},
        ]
    homes = _axis("Homes", type="log", dtick=1, tickformat=",d", rangemode="normal")
    return {
        "data": traces,
        "layout": FRAME | {"hovermode": "x unified", "xaxis": homes, "yaxis": _axis("kW a home")},
    }


def _period_axis(hours: Floats) -> Figure:
    """Its values are logarithms, since plotly's heat maps are uneven on a logarithmic axis."""
    ticks = {"tickvals": _rounded(np.log2(list(_PERIODS_H.values()))), "ticktext": list(_PERIODS_H)}
    return _axis(
        "Period", rangemode="normal", range=_rounded(np.log2(hours[[0, -1]])), zeroline=False, **ticks
    )


def scalogram(found: Spectrum, stamps: pd.DatetimeIndex) -> Figure:
    step_h, middles = (stamps[1] - stamps[0]).seconds / 3600, (found.edges[:-1] + found.edges[1:]) // 2
    x, y = (
        [f"{each:%Y-%m-%d %H:%M}" for each in stamps[middles].to_pydatetime()],
        _rounded(np.log2(found.periods * step_h)),
    )
    power = np.log2(np.maximum(found.local / found.red_noise[:, None], 1e-3))
    scale = {
        "title": {"text": "Times red noise", "side": "right"},
        "tickvals": [-2, 0, 2, 4],
        "ticktext": ["¼", "1", "4", "16"],
        "thickness": 12,
    }
    cone = _rounded(np.clip(np.log2(found.cone * step_h), y[0], y[-1]))
    traces: list[Figure] = [
        {
            "type": "heatmap",
            "x": x,
            "y": y,
            "z": _rounded(power, 1),
            "zmin": -2,
            "zmax": 4,
            "colorscale": "YlGnBu",
            "reversescale": True,
            "colorbar": scale,
            "hoverinfo": "skip",
        },
        {
            "type": "contour",
            "x": x,
            "y": y,
            "z": _rounded(found.significant, 1),
            "name": "Above red noise, at 95 %",
            "showlegend": True,
            "showscale": False,
            "hoverinfo": "skip",
            "autocontour": False,
            "contours": {"coloring": "none", "start": 0.5, "end": 0.5},
            "line": {"color": WARM, "width": 1},
        },
        {
            "x": [*x, x[-1], x[0]],
            "y": [*cone, y[-1], y[-1]],
            "name": "Cone of influence",
            "mode": "lines",
            "fill": "toself",
            "fillcolor": "rgba(255, 255, 255, 0.65)",
            "line": {"color": INK, "width": 1},
            "hoverinfo": "skip",
        },
    ]
    dates = {"type": "date", "range": [x[0], x[-1]], "fixedrange": True, "automargin": True}
    return {"data": traces, "layout": FRAME | {"xaxis": dates, "yaxis": _period_axis(found.periods * step_h)}}


def global_spectrum(found: Spectrum, step_h: float) -> Figure:
    lines: list[tuple[str, Floats, dict[str, object]]] = [("Power", found.overall, {"color": ACCENT})]
    lines += [
        (f"Red noise, {level} %", limit, {"color": INK, "width": 1, "dash": "dot" if level < 95 else "solid"})
        for level, limit in found.overall_limits.items()
    ]
    x = _rounded(np.log2(found.periods * step_h))
    traces = [
        {"name": name, "mode": "lines", "x": x, "y": _rounded(y), "line": line, "hoverinfo": "y+name"}
        for name, y, line in lines
    ]
    ticks = [digit * 10.0**power for power in range(-4, 5) for digit in (1, 2, 5)]
    labels = [f"{each:g}" for each in ticks]  # Plotly's own would show both 0.5 and 5 as 5
    power = _axis("Power over variance", type="log", tickvals=ticks, ticktext=labels, rangemode="normal")
    return {"data": traces, "layout": FRAME | {"xaxis": _period_axis(found.periods * step_h), "yaxis": power}}


def boxes(by_method: Mapping[str, Floats], observed: Floats, unit: str) -> Figure:
    """Over the homes of each ensemble, with whiskers to the furthest. Each observed home is a dot."""
    traces: list[Figure] = []
    for (name, values), colour in zip(by_method.items(), _COLOURS, strict=False):
        marks = ([each] for each in _rounded(np.percentile(values, [0, 25, 50, 75, 100]), 5))
        box = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), marks, strict=True))
        traces.append({"type": "box", "x": [name], "name": name, "line": {"color": colour}, **box})
    dots: Figure = {"name": "Observed", "mode": "markers", "marker": {"color": INK, "size": 9}}
    traces.append(dots | {"x": ["Observed"] * len(observed), "y": _rounded(observed, 5)})
    names = {"type": "category", "fixedrange": True, "automargin": True}
    return {
        "data": traces,
        "layout": FRAME | {"showlegend": False, "xaxis": names, "yaxis": _axis(unit, rangemode="normal")},
    }


def distributions(curves: Mapping[str, tuple[Floats, Floats]]) -> Figure:
    """Each is kW, and the share of readings up to that."""
    colours = iter(_COLOURS)
    traces = [
        {
            "name": name,
            "mode": "lines",
            "x": _rounded(kw, 4),
            "y": _rounded(100 * share, 2),
            "line": _line(name, colours),
        }
        for name, (kw, share) in curves.items()
    ]
    return {
        "data": traces,
        "layout": FRAME
        | {"hovermode": "x unified", "xaxis": _axis("kW"), "yaxis": _axis("% of readings up to that")},
    }
