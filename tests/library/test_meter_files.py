import json
import math
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridshed import GridshedError
from gridshed.cli import data, mv
from gridshed.series.files import read_meter, read_temperature
from gridshed.series.grid import combine, step_of

ZONE = ZoneInfo("America/New_York")
QUARTER = timedelta(minutes=15)
# Two days on which day and month could be swapped.
STAMPS = [datetime(2026, 7, 1, 22, tzinfo=ZONE) + n * QUARTER for n in range(16)]
KW = [1200.5 + 10 * (n % 5) for n in range(16)]


def table(header="time,kw\n", stamp="{:%Y-%m-%d %H:%M}".format, value=str, separator=",", order=1):
    return header + "".join(
        [f"{stamp(s)}{separator}{value(kw)}\n" for s, kw in zip(STAMPS, KW, strict=True)][::order]
    )


def at(hours, form="%Y-%m-%d %H:%M"):
    """Writes each stamp so many hours from New York's summer time."""
    return lambda stamp: f"{stamp + timedelta(hours=hours):{form}}"


def rows(header, stamps, values):
    return f"{header}\n" + "".join(f"{s:%Y-%m-%d %H:%M},{v}\n" for s, v in zip(stamps, values, strict=True))


def quarters(count):
    return [STAMPS[0] + n * QUARTER for n in range(count)]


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
    **{
        f"zone by the header {label}": table(f"{label},kW\n", at(hours))
        for label, hours in {
            "Time (UTC-07:00)": -3,
            "Time GMT+5:30": 9.5,
            "Time (-0400)": 0,
            "TIMEUTC": 4,
            "Time (America/Chicago)": -1,
            "Time (EST)": -1,
            "Time (EDT)": 0,
            "Time (EST/EDT)": 0,
            "Time (ET)": 0,
            "Eastern Prevailing Time": 0,
            "Local standard time": -1,
            "Date et heure": 0,
        }.items()
    },
    **{
        f"zone in a column {zone}": table("time,Time Zone,kW\n", at(hours, f"%Y-%m-%d %H:%M,{zone}"))
        for zone, hours in {
            "UTC": 4,
            "-5": -1,
            "Europe/Paris": 6,
            "(UTC-05:00) Eastern Time": 0,
            "Local": 0,
        }.items()
    },
    "zone beside the date": table("Date (UTC),Time,kW\n", at(4, "%Y-%m-%d,%H:%M")),
    "offset beside the date": table("Date (UTC-05:00),Time,kW\n", at(-1, "%Y-%m-%d,%H:%M")),
    "zone in the title": table("Time zone: UTC\n\ntime,kW\n", at(4)),
    "no zone in the title": table("Times in this report are rounded\n\ntime,kW\n"),
    **{
        f"end as {label}": table(f"{label},kW\n", at(0.25))
        for label in ("ENDTIME", "intervalending", "END_DTTM", "Valid to")
    },
    "end beside the date": table("End Date,Time,kW\n", at(0.25, "%Y-%m-%d,%H:%M")),
    "end at the last minute": table("End,kW\n", at(14 / 60)),
    "end at midnight of the same date": table("Date,End,kW\n", lambda s: f"{s:%Y-%m-%d},{s + QUARTER:%H:%M}"),
    "end at 24:00": table(
        "Date,Time,kW\n", lambda s: f"{s:%Y-%m-%d},{s + QUARTER:%H:%M}".replace(",00:00", ",24:00")
    ),
    "late ends and a stray": table(
        "End,kW\n", lambda s: f"{s + QUARTER + timedelta(seconds=124 if s == STAMPS[5] else 3):%F %T}"
    ),
    "hour and minute apart": table("Date,Hour,Minute,kW\n", at(0, "%Y-%m-%d,%H,%M")),
    "short year first": table(stamp=at(0, "%y-%m-%d %H:%M")),
    **{
        f"energy in {label}": table(f"time,{label}\n", value=lambda kw: kw / 4)
        for label in ("kWhDelivered", "KWHDEL", "TOTALKWH", "netkwh", "Units (kWh)", "Verbrauch / kWh")
    },
    "power as kWh/h": table("time,kWh/h\n"),
    "power beside reactive power": table("time,KVARHDEL,KWDEL\n", value="7,{}".format),
    "units that vary": table(
        "time,value,unit\n", value=lambda kw: f"{kw},kW" if kw < 1220 else f"{kw * 1000},W"
    ),
    "units that vary in the cells": table(value=lambda kw: f"{kw} kW" if kw < 1220 else f"{kw / 1000} MW"),
    "good quality": table("time,kW,Status\n", value="{},no error".format),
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


@pytest.mark.parametrize("step", [QUARTER, 4 * QUARTER])
@pytest.mark.parametrize("day", ["2026-03-07", "2026-10-31"])
@pytest.mark.parametrize("label", ["End", "End (EST)"])
def test_ends_written_on_the_clock_of_their_start_cross_a_clock_change(read, day, step, label):
    starts = pd.date_range(day, periods=150, freq=step, tz=ZONE)
    values = [1 + n % 7 for n in range(150)]
    kw = read(rows(f"{label},kW", starts.tz_localize(None) + step, values)).kw
    assert (list(kw.index.tz_convert(UTC)), list(kw)) == (list(starts.tz_convert(UTC)), values)


@pytest.mark.parametrize("day", ["2026-03-08", "2026-07-01", "2026-11-01"])
@pytest.mark.parametrize(("label", "first"), [("Hour Ending", 1), ("HE", 1), ("Hour", 1), ("Hour", 0)])
def test_hours_may_be_numbered(read, day, label, first):
    starts = pd.date_range(day, periods=40, freq="h", tz=ZONE)
    lines = (f"{s:%Y-%m-%d},{s.hour + first},{n % 7}\n" for n, s in enumerate(starts))
    kw = read(f"Date,{label},kW\n" + "".join(lines)).kw
    assert (list(kw.index.tz_convert(UTC)), list(kw)) == (
        list(starts.tz_convert(UTC)),
        [n % 7 for n in range(40)],
    )


@pytest.mark.parametrize(
    ("day", "clock", "assumed"),
    [
        ("2026-03-07", ZONE, False),
        ("2026-10-31", ZONE, False),
        ("2026-03-07", "Etc/GMT+5", False),
        ("2026-01-10", "Etc/GMT+5", False),
        ("2026-10-31", "Etc/GMT+5", True),
        ("2026-07-01", "Etc/GMT+5", True),
    ],
)
def test_est_is_judged_by_the_files_clock_changes_or_else_said_to_be_assumed(read, day, clock, assumed):
    starts = pd.date_range(day, periods=72, freq="h", tz=clock)
    meter = read(rows("Start (EST),kW", starts, [1 + n % 7 for n in range(72)]))
    assert list(meter.kw.dropna().index.tz_convert(UTC)) == list(starts.tz_convert(UTC))
    assert (meter.read.assumed, "UTC-05:00 all year" in meter.understood) == (
        ["time_zone"] * assumed,
        assumed,
    )


def test_a_column_of_zones_may_change_with_the_clocks(read):
    starts = pd.date_range("2026-11-01", periods=4, freq="h", tz=ZONE)
    kw = read(rows("time,TZ,kW", starts, (f"{s:%Z},{n}" for n, s in enumerate(starts)))).kw
    assert (list(kw.index.tz_convert(UTC)), list(kw)) == (list(starts.tz_convert(UTC)), [0, 1, 2, 3])


@pytest.mark.parametrize("stamps", [None, "start", "end"])
@pytest.mark.parametrize(
    "content",
    [
        table("Start,End,kW\n", lambda s: f"{at(0)(s)},{at(0.25)(s)}"),
        table("End,Start,kW\n", lambda s: f"{at(0.25)(s)},{at(0)(s)}"),
        table("Date,From,To,kW\n", lambda s: f"{s:%Y-%m-%d,%H:%M},{s + QUARTER:%H:%M}"),
        table("Period,kW\n", lambda s: f"{at(0)(s)} to {at(0.25)(s)}"),
    ],
    ids=["start first", "end first", "clocks", "range"],
)
def test_a_file_with_both_edges_cannot_be_shifted(read, content, stamps):
    assert read(content, stamps=stamps).kw.to_dict() == dict(zip(STAMPS, KW, strict=True))


@pytest.mark.parametrize("code", [-99, -99.9, -999.9, -9999.99, -32768, 9999.9, 65535, 4294967295, 3.4e38])
def test_a_code_for_no_reading_is_a_gap_and_is_named(read, code):
    meter = read(rows("time,kW", quarters(5), [40, -20, code, 45, code]))
    assert meter.kw.fillna(-1).tolist() == [40, -20, -1, 45, -1]
    assert meter.warnings[0].startswith("line 4 and 1 more: ")


@pytest.mark.parametrize(
    "values",
    [
        [80, 99.9, 99, 70],
        [800, 999, 999.9, 700],
        [9000, 9999, 0, 0],
        [30, -95, -99.9, -99],
        [-900, -999.9, 5, 0],
        [999] * 4,
    ],
)
def test_zeros_exports_and_nines_among_their_like_are_readings(read, values):
    meter = read(rows("time,Valid kW", quarters(4), values))
    assert (list(meter.kw), meter.warnings) == (values, [])


def test_a_lone_999_is_kept_but_doubted(read):
    meter = read(rows("time,kW", quarters(3), [10, 999, 12]))
    assert list(meter.kw) == [10, 999, 12]
    assert "line 3: 999 is kept" in meter.understood


@pytest.mark.parametrize(
    ("label", "good", "bad"),
    [
        ("Reading quality", "estimated", "Missing"),
        ("STATUS", "OK", "NO_DATA"),
        ("Flag", "", "M"),
        ("Valid", "1", "0"),
    ],
)
def test_a_row_flagged_as_missing_is_a_gap(read, label, good, bad):
    kw = read(rows(f"time,kW,{label}", quarters(3), [f"5,{good}", f"0,{bad}", f"0,{good}"])).kw
    assert kw.fillna(-1).tolist() == [5, -1, 0]


COUNT = list(accumulate(3 + n % 5 for n in range(300)))


@pytest.mark.parametrize("label", ["kWh", "Meter reading", "value", "kW"])
@pytest.mark.parametrize(
    "counts",
    [
        COUNT,
        [*COUNT[:50], 0, *COUNT[51:]],
        [n % 1000 for n in COUNT],
        COUNT[:96] * 3,
        [n // 20 for n in COUNT],
    ],
    ids=["plain", "glitch", "rollover", "daily reset", "coarse"],
)
def test_a_running_total_is_refused(read, label, counts):
    with pytest.raises(GridshedError, match="running total"):
        read(rows(f"time,{label}", quarters(len(counts)), counts))


@pytest.mark.parametrize("values", [COUNT[:24], [100 + n % 96 for n in range(300)], [7] * 300])
def test_a_morning_ramp_a_sawtooth_and_a_flat_load_are_no_running_totals(read, values):
    assert list(read(rows("time,kW", quarters(len(values)), values)).kw) == values


@pytest.mark.parametrize(
    ("label", "real", "code"), [("temp", 99.9, 999.9), ("temp", -40, -99), ("°C", -40, 99.9)]
)
def test_a_temperature_that_no_weather_has_is_a_gap(read, label, real, code):
    found = read(rows(f"time,{label}", quarters(3), [real, code, "M"]), read_temperature)
    assert found.fillna(0).tolist() == [real, 0, 0]


def test_a_bad_temperature_costs_only_itself(read):
    meter = read(rows("time,kW,temp", quarters(3), ["5,70", "6,sensor?", "7,72"]))
    assert (list(meter.kw), meter.temperature_f.fillna(0).tolist()) == ([5, 6, 7], [70, 0, 72])
    assert meter.warnings == ["line 3: the temperature is not a number, and is left out"]


@pytest.mark.parametrize(
    ("ours_min", "theirs_min", "step_min", "expected"),
    [
        (10, 15, 10, [0, 15, 30, 60, 75, 90, 7, 7, 7]),
        (15, 10, 15, [10, 50, 100, 140, 7, 7]),
        (5, 15, 15, [0, 30, 60, 90, 7, 7]),
    ],
)
def test_series_of_any_two_steps_combine_without_loss(ours_min, theirs_min, step_min, expected):
    def series(start, minutes, step, kw):
        index = pd.date_range(start, periods=minutes // step, freq=f"{step}min")
        return pd.Series([float(kw(n)) for n in range(len(index))], index)

    ours = series(STAMPS[4], 30, ours_min, lambda _: 7)
    merged = combine(ours, series(STAMPS[0], 75 // theirs_min * theirs_min, theirs_min, lambda n: 30 * n))
    assert (merged.index[0], step_of(merged).seconds, list(merged)) == (STAMPS[0], 60 * step_min, expected)


def test_the_commands_say_what_was_assumed_and_warn_of_zeros(tmp_path):
    starts = pd.date_range("2026-06-15", "2026-07-15 18:00", freq="h")
    path = tmp_path / "meter.csv"
    path.write_text(
        rows("time,load", starts, [0 if s >= pd.Timestamp("2026-07-15 15:00") else 50 for s in starts])
    )
    shown = json.loads(CliRunner().invoke(data.app, [str(path), "--tz", "UTC", "--json"]).stdout)
    assert (shown["read"]["unit"], shown["read"]["assumed"]) == ("kW", ["unit", "stamps"])
    event = [str(path), "--tz", "UTC", "--start", "2026-07-15T14:00", "--end", "2026-07-15T18:00"]
    event += ["--temperature", "not-needed.csv"]
    found = json.loads(CliRunner().invoke(mv.app, [*event, "--json"]).stdout)
    assert (found["avg_kw_shed"], found["read"]) == (37.5, shown["read"])
    assert "exactly 0 for 180 minutes" in found["warnings"][0]
    assert f"Warning: {found['warnings'][0]}" in CliRunner().invoke(mv.app, event).stdout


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
        (table("Time (PST),kW\n"), "time zone is not that of America/New_York"),
        (table("time,kW,TZ\n", value="{},Mars".format), "unknown time zone 'Mars'"),
        (
            table("time,value,unit\n", value=lambda kw: f"{kw},kW{'h' * (kw > 1220)}"),
            "line 4: the unit is 'kWh'",
        ),
        (table("time,kW,unit\n", value="{},Wh".format), "is in kW, but its rows say Wh"),
        (table("time,Node ID,LMP ($/MWh)\n", value="4001,{}".format), "only prices"),
        (table("time,value,unit\n", value="{},€/MWh".format), "only prices"),
        (table("date,slot,kW\n", at(0, "%Y-%m-%d,%M")), "no time of day"),
        (
            "Date,HE,kW\n" + "".join(f"2026-11-01,{hour},5\n" for hour in range(1, 26)),
            "line 26: '25' is no hour",
        ),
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
