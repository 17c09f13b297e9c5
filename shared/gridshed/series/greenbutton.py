"""Green Button (ESPI) XML."""

import pandas as pd
from lxml import etree

from gridshed.errors import GridshedError
from gridshed.series.xmlfiles import parse_xml

_ESPI = "{http://naesb.org/espi}"
_WATT_HOURS = "72"
_DELIVERED = ("", "0", "1", "4")  # unstated, none, forward or net


def read_kw(text: str) -> "pd.Series[float]":
    """Mean kW by interval start, in UTC."""
    root = parse_xml(text)
    kinds = [kind for kind in root.iter(f"{_ESPI}ReadingType") if len(kind)]
    readings = list(root.iter(f"{_ESPI}IntervalReading"))
    if not kinds or not readings:
        raise GridshedError("this XML file holds no Green Button interval readings")
    if len(kinds) > 1:
        raise GridshedError(f"the file holds {len(kinds)} series; export electricity use alone")
    if _text(kinds[0], "uom") != _WATT_HOURS or _text(kinds[0], "flowDirection") not in _DELIVERED:
        raise GridshedError("the readings are not of electricity delivered, in watt-hours")
    try:
        kwh_each = 10.0 ** (int(_text(kinds[0], "powerOfTenMultiplier") or 0) - 3)
        starts = [int(_text(each, "timePeriod", "start")) for each in readings]
        hours = [int(_text(each, "timePeriod", "duration")) / 3600 for each in readings]
        kw = [
            float(_text(each, "value") or "nan") * kwh_each / h
            for each, h in zip(readings, hours, strict=True)
        ]
        return pd.Series(kw, pd.to_datetime(starts, unit="s", utc=True))
    except (ValueError, ArithmeticError) as error:
        raise GridshedError(f"an interval reading has a bad start, duration or value: {error}") from None


def _text(element: etree._Element, *path: str) -> str:
    return (element.findtext("/".join(_ESPI + step for step in path)) or "").strip()
