"""The plainest meter file, read as arrays, which is several times as fast as a table of cells.

Whatever would need a remark is left to `table`, so the two give the same.
"""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridshed.series.meters.model import Channel, Flow, Interpretation, MeterFile
from gridshed.series.meters.steps import on_one_grid
from gridshed.series.numbers import GAP_CODES
from gridshed.series.screening import gap_codes, is_running_total, outdoor_only
from gridshed.series.tables import MAX_ROWS
from gridshed.series.weather import Weather

_HEADER = re.compile(rb"(timestamp|time|start),(kwh?)(?:,(temp_f))?\r?\n", re.IGNORECASE)
_STAMP = rb"20\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[+-](?:0\d|1[0-4]):[0-5]\d)"
_FIGURE = rb",(?:-?\d{1,14}+(?:\.\d*+)?)?"
_FEWEST_ROWS = 100


def read_plain(data: bytes, zone: tzinfo) -> list[Channel] | None:
    """For rows like `2026-07-15T14:00:00-04:00,125.5,88.1`, in order, under `timestamp,kw,temp_f`."""
    if not (header := _HEADER.match(data)):
        return None
    time_label, load_label, weather_label = (each.decode() for each in header.groups(b""))
    columns = _columns(data[header.end() :], 3 if weather_label else 2)
    if not columns or (index := _moments(columns[0])) is None:
        return None
    kw, *degrees = (
        pd.Series(np.array([cell or b"nan" for cell in cells], float), index.tz_convert(zone))
        for cells in columns[1:]
    )
    energy = load_label.lower() == "kwh"
    if any(each.isin(GAP_CODES).any() or each.count() < len(index) / 2 for each in (kw, *degrees)):
        return None
    if np.any(gap_codes(kw.to_numpy())) or is_running_total(kw, load_label, energy=energy):
        return None
    if any(outdoor_only(each).count() < each.count() for each in degrees):
        return None
    notes, warnings = list[str](), list[str]()
    found = MeterFile(
        on_one_grid(kw, notes, warnings, marks_end=False, energy=energy),
        Interpretation(
            repr(load_label),
            "kWh" if energy else "kW",
            "start",
            None,
            ["stamps"] * (time_label.lower() != "start"),
        ),
        Weather(*degrees),
        {"temperature": f"{weather_label!r} as °F"} if degrees else {},
        notes=notes,
        warnings=warnings,
    )
    return [Channel((), Flow.IMPORT, found, by_label=True)]


def _columns(body: bytes, width: int) -> list[list[bytes]] | None:
    body = body.replace(b"\r\n", b"\n").removesuffix(b"\n")
    if not _FEWEST_ROWS <= body.count(b"\n") < MAX_ROWS - 2:
        return None
    if not re.fullmatch(b"(?:%b%b\n)*+" % (_STAMP, _FIGURE * (width - 1)), body + b"\n"):
        return None
    cells = body.replace(b"\n", b",").split(b",")
    return [cells[column::width] for column in range(width)]


def _moments(stamps: list[bytes]) -> pd.DatetimeIndex | None:
    """None unless all are spelled alike, exist, and rise."""
    characters = np.array(stamps).view(np.uint8).reshape(len(stamps), -1)
    in_utc = stamps[0].endswith(b"Z")
    if not characters.all() or (stamps[0][10:11] == b" " and not in_utc and len(stamps[0]) == 22):
        return None  # the latter, as in `14:00-15:00`, may be a range
    wall, offset = np.hsplit(characters, [-1 if in_utc else -6])
    try:
        moments = wall.copy().view(f"S{wall.shape[1]}").ravel().astype("datetime64[s]")
    except ValueError:
        return None
    if not in_utc:
        ahead_s = (offset[:, [1, 2, 4, 5]].astype(int) - ord("0")) @ np.array([36_000, 3600, 600, 60])
        moments -= np.where(offset[:, 0] == ord("-"), -ahead_s, ahead_s).astype("timedelta64[s]")
    rises = (moments[1:] > moments[:-1]).all()
    return pd.DatetimeIndex(moments.astype("datetime64[us]"), tz="UTC") if rises else None
