import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

from gridshed import GridshedError
from gridshed.series.files import read_meter, read_temperature
from gridshed.series.grid import step_of

ZONE = ZoneInfo("America/New_York")
QUARTER = timedelta(minutes=15)
# Two days on which day and month could be swapped.
STAMPS = [datetime(2026, 7, 1, 22, tzinfo=ZONE) + n * QUARTER for n in range(16)]
KW = [1200.5 + 10 * (n % 5) for n in range(16)]


def table(header="time,kw\n", stamp="{:%Y-%m-%d %H:%M}".format, value=str, separator=",", order=1):
    return header + "".join(
        [f"{stamp(s)}{separator}{value(kw)}\n" for s, kw in zip(STAMPS, KW, strict=True)][::order]
    )


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_meter, **options):
        path = tmp_path / "meter.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, ZONE, **options)

    return read


ORDINARY = {
    "clean": table(),
    "no header": table(""),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16 with tabs": table("time\tkw\n", separator="\t").encode("utf-16"),
    "code page": table("Zähler,Leistung (kW)\n").encode("cp1252"),
    "carriage returns": table().replace("\n", "\r"),
    "decimal comma": table(
        "Zeit;kW\n", "{:%d.%m.%Y %H:%M}".format, lambda kw: str(kw).replace(".", ","), ";"
    ),
    "thousands": table(value='"{:,}"'.format),
    "title, blank and total rows": table("Meter 7\nPrinted,2026-08-01\n\ntime,kw\n") + "\nTotal,19000\n",
    "a row of units": table("time,use\n,kWh\n", value=lambda kw: kw / 4),
    "newest first": table(order=-1),
    "a repeated export": table() + table(),
    "month first": table(stamp="{:%m/%d/%Y %I:%M %p}".format),
    "day first": table(stamp="{:%d/%m/%y %H:%M:%S}".format),
    "month names": table(stamp="{:%d-%b-%Y %H:%M}".format),
    "offsets": table(stamp=datetime.isoformat),
    "zone names": table(stamp="{:%Y-%m-%d %H:%M %Z}".format),
    "utc by the header": table("Time (UTC),kW\n", lambda s: f"{s.astimezone(UTC):%Y-%m-%d %H:%M}"),
    "epoch seconds": table(stamp=lambda s: int(s.timestamp())),
    "epoch milliseconds": table("", lambda s: s.timestamp() * 1000),
    "date and time apart": table("Date,Time,Demand\n", "{:%Y-%m-%d,%H:%M}".format),
    "end by the header": table("Interval End,kW\n", lambda s: f"{s + QUARTER:%Y-%m-%d %H:%M}"),
    "energy": table("time,Energy (kWh)\n", value=lambda kw: kw / 4),
    **{
        f"energy as {unit}": table(f"time,{unit}\n", value=lambda kw: kw / 4)
        for unit in ("K Wh", "kW-hr", "kW h")
    },
    "day numbers": table("Date,Time,kW\n", lambda s: f"{46_203 + s.day},{s:%H:%M}"),
    "watts": table("time,power_w\n", value=lambda kw: kw * 1000),
    "units in the cells": table("time,reading\n", value=lambda kw: f"{kw / 4} kWh"),
    "other columns": table("account,time,cost,kW\n", "1234567890,{:%Y-%m-%d %H:%M},0.5".format),
    "stamps that drift": table(
        stamp=lambda s: f"{s + timedelta(seconds=s.minute % 4 - 2):%Y-%m-%d %H:%M:%S}"
    ),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, form):
    kw = read(ORDINARY[form]).kw
    assert list(kw.index) == STAMPS
    assert list(kw) == pytest.approx(KW)


def test_a_workbook_reads_like_a_csv(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover page"])
    sheet = book.create_sheet()
    sheet.append(["Date", "Time", "kW"])
    for stamp, kw in zip(STAMPS, KW, strict=True):
        sheet.append([stamp.date(), stamp.time(), kw])
    book.save(tmp_path / "meter.xlsx")
    assert read_meter(tmp_path / "meter.xlsx", ZONE).kw.to_dict() == dict(zip(STAMPS, KW, strict=True))


def test_options_overrule_the_header(read):
    kw = read(table("time,a,b\n", value="0,{}".format), stamps="end", column="b", unit="kWh").kw
    assert (kw.index[0], kw.iloc[0]) == (STAMPS[0] - QUARTER, 4 * KW[0])


@pytest.mark.parametrize("blank", ["", "nan", "N/A", "-9999", None])
def test_a_gap_is_unknown_and_never_zero(read, blank):
    lines = table().splitlines()
    lines[4] = "" if blank is None else f"{STAMPS[3]:%Y-%m-%d %H:%M},{blank}"
    assert [math.isnan(kw) for kw in read("\n".join(lines)).kw] == [n == 3 for n in range(16)]


@pytest.mark.parametrize("step", [QUARTER, 4 * QUARTER])
@pytest.mark.parametrize("day", ["2026-03-08", "2026-11-01"])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_clock_changes_lose_and_double_nothing(read, day, step, stamps):
    starts = pd.date_range(day, periods=20, freq=step, tz=ZONE)
    written = starts + step if stamps == "end" else starts
    kw = read("".join(f"{stamp:%Y-%m-%d %H:%M},{n}\n" for n, stamp in enumerate(written)), stamps=stamps).kw
    assert (list(kw.index.tz_convert(UTC)), list(kw)) == (list(starts.tz_convert(UTC)), list(range(20)))


def test_frequent_samples_are_averaged_where_there_are_enough(read):
    seconds = [*range(0, 900, 20), *range(900, 1200, 20), *range(1800, 2700, 20)]
    kw = read("".join(f"{STAMPS[0].timestamp() + s},{s}\n" for s in seconds)).kw
    assert (step_of(kw), kw.fillna(-1).tolist()) == (QUARTER, [440, -1, 2240])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "found no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\xff" * 20, "found no rows"),
        (b"PK\x03\x04 broken", "not an Excel workbook"),
        ("<html></html>", "no Green Button"),
        (table().replace("1230.5", "twelve", 1), "line 5: 'twelve' is not a number"),
        (table().replace("07-01 22:45", "07-41 22:45"), "line 5: cannot read the time"),
        (table().replace("22:45", "22:75"), "line 5: cannot read the time"),
        (table().replace("1230.5", "1,230.5", 1), "line 5 has more cells"),
        (table() + "2026-07-01 22:00,5\n", "line 18: a second, different reading"),
        (table("time,a,b\n", value="1,{}".format), "choose one with --column"),
        (table("time;kw\n", value=lambda kw: "1,200", separator=";"), "decimals or thousands"),
        ("01/02/2026 10:00,1\n01/02/2026 11:00,2\n", "day first or month first"),
        ("2026-07-01,1\n2026-07-02,2\n2026-07-03,2\n", "24 hours apart"),
        ("".join(f"2026-03-08 0{hour}:00,5\n" for hour in range(5)), "line 3: the clocks .* skip"),
        (
            "time,kWh\n" + "".join(f"{1_780_000_200 + 900 * n},{5000 + n}\n" for n in range(99)),
            "only ever rises",
        ),
        (
            "time,kWh\n"
            + "".join(f"{1_780_000_200 + 900 * n},1\n" for n in [*range(0, 80, 4), *range(80, 150)]),
            "evenly",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(GridshedError, match=f"meter.csv: .*{cause}"):
        read(content)


def test_temperature_is_celsius_only_if_the_header_says_so(read):
    assert read(table("", value=lambda _: 30), read_temperature).iloc[0] == 30
    assert read(table("time,Temp (°C)\n", value=lambda _: 30), read_temperature).iloc[0] == 86
    assert read(table("time,kw,temp_c\n", value="{},30".format)).temperature_f.iloc[0] == 86


@pytest.mark.parametrize(
    ("name", "readings", "kwh"),
    [
        ("espi-15min.xml", 1340, 1391.666),
        ("utility-export-hourly.xml", 552, 351.425),
        ("opower-layout-hourly.csv", 336, 186),
    ],
)
def test_utilities_exports_give_their_published_totals(shared, name, readings, kwh):
    kw = read_meter(shared / "data/greenbutton" / name, ZONE).kw
    assert (kw.count(), kw.sum() * step_of(kw).seconds / 3600) == (readings, pytest.approx(kwh))


def test_gas_is_not_taken_for_electricity(shared):
    with pytest.raises(GridshedError, match="not of electricity"):
        read_meter(shared / "data/greenbutton/espi-gas-not-electric.xml", ZONE)
