import io
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import openpyxl
import pytest

from gridshed.series.prices import Unit
from tests.support.price_reading import (
    BERLIN,
    NEW_YORK,
    laid_out,
    read,
    refusal,
    table,
    unbroken_from,
    values,
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("price ($/MWh)", 33.3, -5.25), {}),
        (table("price_usd_per_mwh", 33.3, -5.25), {}),
        (table("pricePerMWh", 33.3, -5.25), {}),
        (table("price_per_kwh", 0.0333, -0.00525), {}),
        (table("Rate (¢/kWh)", 3.33, -0.525), {}),
        (table("price c/kWh", 3.33, -0.525), {}),
        (table("price_cents", 3.33, -0.525), {}),
        (table("price per kWh", 3.33, -0.525), {"unit": Unit.CENTS}),
        (table("price", 33.3, -5.25), {"unit": Unit.MWH}),
        (table("value", "$33.30", "-$5.25"), {"unit": Unit.MWH}),
        (table("per MWh", "$ 33.30", "($5.25)"), {}),
        (table("price", "3.33¢", "-0.525¢"), {}),
        (table("price", "33.30 USD/MWh", "\u22125.25 USD/MWh"), {}),
        (table("price,unit", "33.3,$/MWh", "-5.25,$/MWh"), {}),
        (table("period name,$/MWh", "Peak,33.3", "Off-peak,-5.25"), {}),
        (table("PriceArea,$/MWh", "A,33.3", "A,-5.25") + "\n2026-07-15 14:00,B,1", {"zone": "a"}),
        (table("load (kW),price ($/MWh)", "400,33.3", "410,-5.25"), {}),
        (table("North ($/MWh),South ($/MWh)", "1,33.3", "2,-5.25"), {"zone": "south"}),
        (table("bid ($/MWh),ask ($/MWh)", "1,33.3", "2,-5.25"), {"column": "ask"}),
        (table("NO1 Price ($/MWh),NO2 Price ($/MWh)", "1,33.3", "2,-5.25"), {"zone": "NO2"}),
        (table("DKK/MWh,EUR/MWh", "248,33.3", "-39,-5.25"), {"currency": "EUR"}),
        (table("$/kWh,$/MWh", "0.03,33.3", "-0.01,-5.25"), {"unit": Unit.MWH}),
        (table("price (C$/MWh)", 33.3, -5.25), {"currency": "CAD"}),
        (table("price (US$/MWh)", 33.3, -5.25), {}),
        (table("cena (zł/MWh)", 33.3, -5.25), {"currency": "PLN"}),
        (table("OPR_HR,value", "15,33.3", "16,-5.25"), {"unit": Unit.MWH}),
        ("date,time,$/MWh\n2026-07-15,14:00-15:00,33.3\n2026-07-15,15:00-16:00,-5.25", {}),
        ("date,time,$/MWh\n2026-07-15,14:00\u201315:00,33.3\n2026-07-15,15:00\u201316:00,-5.25", {}),
        ("time,$/MWh\n2026-07-15 15:00-16:00,-5.25\n2026-07-15 14:00-15:00,33.3", {}),
        ("time,$/MWh\n2026-07-15 14:00-04:00,33.3\n2026-07-15 15:00-04:00,-5.25", {}),
        ("date,hours,$/MWh\n2026-07-15,14 - 15,33.3\n2026-07-15,15 - 16,-5.25", {}),
        ("date,period,$/MWh\n2026-07-15,15,33.3\n2026-07-15,16,-5.25", {"interval_s": 3600}),
        ("start (CET),$/MWh\n2026-07-15 20:00,33.3\n2026-07-15 21:00,-5.25", {"clock": BERLIN}),
        ("start (EST),$/MWh\n2026-07-15 13:00,33.3\n2026-07-15 14:00,-5.25", {}),
        (table("$/MWh", 33.3, -5.25).replace("time", "time (EST)"), {"time_zone": "America/New_York"}),
        (table("Area,Sequence,$/MWh", "BZN|BE,None,33.3", "BZN|BE,None,-5.25"), {}),
        (table('"Note","$/MWh"', '"a;b","33.3"', '"a;b","-5.25"'), {}),
        (table("$/MWh", "33,3", "-5,25", separator="|"), {}),
        (table("Preis [€/MWh]", "33,30 €", "-5,25 €", separator=";"), {"currency": "EUR"}),
        (table("Preis ct/kWh", "3,33", "-0,525", separator="\t").encode("utf-16"), {"currency": "EUR"}),
        ("Day-ahead prices in USD/MWh\n\n" + table("price", 33.3, -5.25, "") + "\nMean,14.025", {}),
        (table("price", 33.3, -5.25).partition("\n")[2], {"unit": Unit.MWH}),
        ("time,$/MWh\n2026-07-15T19:00Z,-5.25\n2026-07-15T20:00+02:00,33.3", {}),
        ("time (UTC),$/MWh\n2026-07-15 18:00,33.3\n2026-07-15 19:00,-5.25", {}),
        ("time,$/MWh\n2026-07-15 20:00,33.3\n2026-07-15 21:00,-5.25", {"time_zone": "Europe/Berlin"}),
        ("time,$/MWh\n2026-07-15 15:00,33.3\n2026-07-15 16:00,-5.25", {"stamps": "end"}),
        ("Date,Hour Ending,$/MWh\n7/15/2026,15,33.3\n7/15/2026,16,-5.25", {}),
        ("Date,Time,$/MWh\n15.07.2026,2:00 PM,33.3\n15.07.2026,3:00 PM,-5.25", {}),
        (
            "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n07/15/2026,15:00,HB_WEST,1,N\n"
            "07/15/2026,15:00,HB_NORTH,33.3,N\n07/15/2026,16:00,HB_WEST,2,N\n07/15/2026,16:00,HB_NORTH,-5.25,N",
            {"zone": "hb_north", "unit": Unit.MWH},
        ),
        (
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|BE"\n'
            '"15.07.2026 20:00 - 15.07.2026 21:00","33.30","EUR"\n'
            '"15.07.2026 21:00 - 15.07.2026 22:00","-5.25","EUR"',
            {"currency": "EUR", "clock": BERLIN},
        ),
    ],
)
def test_a_plain_table_reads_alike_however_it_is_written(text, options):
    prices = read(text, **options)
    assert (values(prices), laid_out(prices)) == ([0.0333, -0.00525], [("15 18:00", 60), ("15 19:00", 60)])


def test_a_workbook_reads_like_its_csv():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", "Price ($/MWh)"])
    for hour, price in ((14, 0.1 * 333), (15, -5.25)):
        book.active.append([datetime.fromisoformat(f"2026-07-15 {hour}:00"), price])
    book.save(saved)
    assert read(saved.getvalue()).per_kwh == read(table("price ($/MWh)", 33.3, -5.25)).per_kwh
    damaged = bytearray(saved.getvalue())
    damaged[damaged.index(b"xl/workbook.xml") + len("xl/workbook.xml")] = 0xFF
    assert "the workbook is damaged" in refusal(bytes(damaged))


def test_every_price_in_cents_per_mwh_is_the_very_number_that_is_typed_per_kwh():
    cents = range(1, 30_000, 7)
    start = datetime(2026, 1, 1, tzinfo=UTC)
    rows = (f"{start + timedelta(hours=n)},{each // 100}.{each % 100:02}" for n, each in enumerate(cents))
    assert values(read("time,$/MWh\n" + "\n".join(rows))) == [float(f"0.{each:05}") for each in cents]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("price", 0.05, 0.06), {}, "does not say whether its prices are per MWh or per kWh"),
        (table("price", "$30", "$31"), {}, "does not say whether"),
        (table("$/kWh", 0.05, 0.06), {"unit": Unit.MWH}, "per MWh, but the file says '$/kWh'"),
        (table("$/kWh", 0.05, 0.06), {"unit": Unit.CENTS}, "in cents per kWh, but the file says"),
        (table("ct/kWh", 5, 6), {"unit": Unit.KWH}, "per kWh, but the file says 'ct/kWh'"),
        (table("price,unit", "30,$/MWh", "0.03,$/kWh"), {}, "must be all per MWh"),
        (
            table("price", 8.5, 12),
            {"unit": Unit.KWH},
            "line 3: 12 USD per kWh is implausible; are the figures per",
        ),
        (table("$/kWh", 0.05, 0.06, 89), {}, "line 4: 89 USD per kWh is implausible"),
        (table("price", 0.05, 0.06), {"unit": Unit.MWH}, "look like prices per kWh"),
        (table("price", 0.05, 0.06), {"unit": Unit.CENTS}, "look like prices per kWh"),
        (table("mills/kWh", 1, 2), {}, "must be all per MWh"),
        (table("$/100 kWh", 1, 2), {}, "must be all per MWh"),
        (table("$/GWh", 2000, 2100), {"unit": Unit.MWH}, "must be all per MWh"),
        *((table(f"{sign}/MWh", 30, 31), {}, "must be in USD") for sign in ("A$", "R$", "Kč", "₹", "pounds")),
        (table("OPR_HR,MW", "15,30", "16,31"), {"unit": Unit.MWH}, "found no price among 'OPR_HR', 'MW'"),
        (table("duration_s,$/MWh", "3600,30", ",31", "900,32"), {}, "line 3: 'duration_s' is not from"),
        ("date,period,$/MWh\n2026-07-15,1,30\n2026-07-15,2,31", {}, "no whole day shows"),
        ("date,period,$/MWh\n2026-07-15,24,30\n2026-07-15,25,31", {"interval_s": 3600}, "has 24 periods"),
        ("date,period,$/MWh\n2026-11-01,3,30\n2026-11-01,4,31", {"interval_s": 3600}, "has 25 periods"),
        (table("EUR/MWh", 30, 31), {}, "must be in USD"),
        (table("per MWh", "£30", "£31"), {}, "'£', but the prices must be in USD"),
        (table("price per MWh,currency", "30,CAD", "31,CAD"), {}, "must be in USD"),
        (table("Usage (kWh)", 0.5, 0.6), {"unit": Unit.KWH}, "found no price among 'Usage (kWh)'"),
        (table("bid $/MWh,ask $/MWh", "1,2", "3,4"), {}, "set column to one of them"),
        (table("zone,$/MWh", "A,30", "A,31"), {"zone": "B"}, "only for 'A'"),
        (table("$/MWh", 30, "soon", 31), {}, "line 3: 'soon' is not a number"),
        (table("$/MWh", *range(30, 36)).replace("15:00", "1x:00"), {}, "line 3: '2026-07-15 1x:00' is not"),
        (table("$/MWh", 30, -9999), {}, "line 3: -9999 looks like a code"),
        (table("$/MWh", 30, "1,250.00"), {}, "line 3 has more cells"),
        (
            table("$/MWh", 30, 31) + "\n2026-07-15 14:00,32",
            {},
            "line 4: a second, different price for 2026-07-15",
        ),
        (table("$/MWh", 30), {}, "set interval_s"),
        ("time,$/MWh\n2026-07-15 14:00,30\n2026-07-15 17:00,31", {}, "3 h apart"),
        ("time,$/MWh\n07/01/2026 14:00,30\n07/01/2026 15:00,31", {}, "set date_order"),
        (
            "time,$/MWh\n2026-03-08 01:00,30\n2026-03-08 02:00,31\n2026-03-08 03:00,32",
            {},
            "line 3: the clocks",
        ),
        ("time (CET),$/MWh\n2026-01-15 14:00,30\n2026-01-15 15:00,31", {}, "correct time_zone"),
        ("start,end,$/MWh\n2026-07-15 14:00,2026-07-15 13:00,30", {}, "line 2: the end"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_the_cause(text, options, cause):
    assert cause in refusal(text, **options)


def test_a_scarcity_price_and_a_currency_of_large_numbers_are_plausible():
    assert values(read(table("$/MWh", 9000, 9000))) == [9, 9]
    assert values(read(table("JPY/kWh", 35, 40), currency="JPY")) == [35, 40]


def test_date_order_settles_a_single_day():
    text = "time,$/MWh\n07/01/2026 14:00,30\n07/01/2026 15:00,31"
    assert unbroken_from(read(text, date_order="mdy")) == "2026-07-01 18:00"
    assert unbroken_from(read(text, date_order="dmy")) == "2026-01-07 19:00"


def test_a_missing_row_or_price_stays_a_gap():
    prices = read(table("$/MWh", 30, "", 0, 33, 34).replace("2026-07-15 17:00,33\n", ""))
    assert laid_out(prices) == [("15 18:00", 60), ("15 20:00", 60), ("15 22:00", 60)]
    assert "line 3 has no price" in prices.notes


def test_a_market_may_change_from_hours_to_quarters():
    minutes = [0, 60, 120, 180, 240, 255, 270, 285, 300, 330]
    rows = (f"2026-07-15T{each // 60:02}:{each % 60:02}Z,30" for each in minutes)
    assert [length for _, length in laid_out(read("time,$/MWh\n" + "\n".join(rows)))] == [60] * 4 + [15] * 6


def test_rows_that_give_their_ends_last_until_them():
    text = "date,from,to,$/kWh" + "".join(
        f"\n2026-07-15,{hours},0.1" for hours in ("07:00,11:59", "14:00,19:00", "19:00,00:00")
    )
    assert laid_out(read(text)) == [("15 11:00", 300), ("15 18:00", 300), ("15 23:00", 300)]
    assert laid_out(read(table("$/MWh", 30), interval_s=900)) == [("15 18:00", 15)]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("start", "hours"), [("2026-03-08 05:00", 23), ("2026-11-01 04:00", 25)])
@pytest.mark.parametrize("header", ["start", "end", "start,end"])
def test_a_table_on_the_wall_clock_crosses_a_clock_change(header, start, hours, minutes):
    first, count = datetime.fromisoformat(f"{start}Z"), hours * 60 // minutes
    edges = [
        f"{(first + n * timedelta(minutes=minutes)).astimezone(NEW_YORK):%F %R}" for n in range(count + 1)
    ]
    stamps = {"start": edges[:-1], "end": edges[1:], "start,end": map(",".join, pairwise(edges))}[header]
    prices = read(f"{header},$/MWh\n" + "\n".join(f"{stamp},{n + 1}" for n, stamp in enumerate(stamps)))
    assert unbroken_from(prices) == start
    assert [(span.seconds, price) for span, price in prices.per_kwh] == [
        (minutes * 60, (n + 1) / 1000) for n in range(count)
    ]


@pytest.mark.parametrize(("label", "minutes"), [("Hour", 60), ("Settlement Period", 30), ("MTU", 15)])
@pytest.mark.parametrize(("start", "hours"), [("2026-03-28 23:00", 23), ("2026-10-24 22:00", 25)])
@pytest.mark.parametrize("first", [0, 1])
def test_periods_may_be_numbered_straight_through_a_clock_change(label, minutes, start, hours, first):
    day = datetime.fromisoformat(f"{start}Z").astimezone(BERLIN).date()
    places = [(day + timedelta(n), k) for n in (0, 1) for k in range((24 if n else hours) * 60 // minutes)]
    rows = (f"{date:%d.%m.%Y};{k + first};{n + 1}" for n, (date, k) in enumerate(places))
    prices = read(f"Date;{label};$/MWh\n" + "\n".join(rows), clock=BERLIN)
    assert unbroken_from(prices) == start
    assert [(span.seconds, price) for span, price in prices.per_kwh] == [
        (minutes * 60, (n + 1) / 1000) for n in range(len(places))
    ]


def test_times_outrank_the_numbers_beside_them():
    prices = read("time,period,$/MWh\n2026-07-15 00:00:00,1,30\n2026-07-15 00:30:00,2,31")
    assert laid_out(prices) == [("15 04:00", 30), ("15 04:30", 30)]


def test_rows_that_give_their_lengths_last_so_long():
    prices = read(table("duration (min),$/MWh", "15,30", "240,31"))
    assert laid_out(prices) == [("15 18:00", 15), ("15 19:00", 240)]


def test_the_readers_load_neither_pandas_nor_numpy():
    code = "import sys, gridshed.series.prices; sys.exit(bool({'pandas', 'numpy'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
