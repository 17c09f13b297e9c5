"""The quick reader of plain meter files gives what the reader of tables does."""

import random
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from gridshed.errors import GridshedError
from gridshed.series.files import read_meter
from gridshed.series.meters.plain import read_plain
from gridshed.series.options import Upload

ZONE = ZoneInfo("America/New_York")
CELLS = ["", "-9999", "65535", "999.9", "-5", "1e3", " 7", "x", "200", "0", "3."]
STAMPS = ["2026-02-30T00:00:00-05:00", "2026-03-08T24:00:00-05:00", "2026-03-07T00:00:00-05:00", "2026-03-09"]


def outcome(data):
    try:
        return read_meter(Upload("", data), ZONE)
    except GridshedError as error:
        return str(error)


def assert_alike(data):
    """Only the reader of tables takes a byte order mark."""
    quick, slow = outcome(data), outcome(b"\xef\xbb\xbf" + data)
    if isinstance(slow, str):
        assert quick == slow
        return
    pd.testing.assert_series_equal(quick.kw, slow.kw, check_exact=True)
    if slow.temperature_f is not None:
        pd.testing.assert_series_equal(quick.temperature_f, slow.temperature_f, check_exact=True)
    assert replace(quick, kw=None, weather=None) == replace(slow, kw=None, weather=None)


def made_up(draw):
    moments = pd.date_range("2026-03-06", periods=120, freq=draw.choice(["h", "30min"]), tz=ZONE)
    moments = moments.tz_convert(draw.choice([ZONE, ZONE, "UTC", "Asia/Kolkata"]))
    spelling = draw.choice("T "), draw.choice(["seconds", "minutes"])
    loads = [draw.uniform(1, 50) for _ in moments]
    loads = np.cumsum(loads) if draw.random() < 0.1 else loads
    rows = [
        [at.isoformat(*spelling).replace("+00:00", "Z"), f"{kw:.2f}", f"{draw.uniform(-10, 90):.1f}"]
        for at, kw in zip(moments, loads, strict=True)
        if draw.random() < 0.97
    ]
    if draw.random() < 0.6:
        column = draw.randrange(3)
        draw.choice(rows)[column] = draw.choice(CELLS if column else STAMPS)
    header = [draw.choice(["timestamp", "Time", "start"]), draw.choice(["kw", "kWh", "KW"]), "temp_f"]
    width = draw.choice([2, 3])
    return draw.choice(["\n", "\r\n"]).join(",".join(row[:width]) for row in [header, *rows]).encode()


def test_made_up_files_with_and_without_damage():
    draw = random.Random(1)
    files = [made_up(draw) for _ in range(80)]
    for data in files:
        assert_alike(data)
    assert 20 < sum(bool(read_plain(data, ZONE)) for data in files) < 60


@pytest.mark.parametrize("place", [0, 10, 19])
def test_real_buildings(shared, place):
    data = sorted((shared / "data/buildings").glob("office-*.csv"))[place].read_bytes()
    assert read_plain(data, ZONE)
    assert_alike(data)
