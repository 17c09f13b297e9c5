import csv
import io
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from gridshed.errors import GridshedError
from gridshed.series.prices import PriceFile, PriceOptions, SeveralZonesError, Unit, read_prices
from tests.support.prices import nyiso_file, nyiso_prices, zipped

NEW_YORK, BERLIN = ZoneInfo("America/New_York"), ZoneInfo("Europe/Berlin")


def read(*contents, currency="USD", clock=NEW_YORK, **options):
    files = [
        PriceFile(each.name, each.read_bytes())
        if hasattr(each, "name")
        else PriceFile("", each.encode() if isinstance(each, str) else each)
        for each in contents
    ]
    return read_prices(files, clock, currency, PriceOptions(**options))


def values(prices):
    return [price for _, price in prices.per_kwh]


def laid_out(prices):
    """Each price's start in UTC, and its minutes."""
    return [(f"{span.start:%d %H:%M}", span.seconds / 60) for span, _ in prices.per_kwh]


def unbroken_from(prices):
    assert all(one.end == other.start for (one, _), (other, _) in pairwise(prices.per_kwh))
    return f"{prices.per_kwh[0][0].start:%Y-%m-%d %H:%M}"


def refusal(*contents, **options):
    with pytest.raises(GridshedError) as refused:
        read(*contents, **options)
    return str(refused.value)


def table(header, *cells, separator=","):
    rows = (f"2026-07-15 {14 + n}:00{separator}{cell}" for n, cell in enumerate(cells))
    return "\n".join([f"time{separator}{header}", *rows])


@pytest.mark.parametrize(
    ("day", "hours", "start"),
    [
        ("20170312", 23, "2017-03-12 05:00"),
        ("20171105", 25, "2017-11-05 04:00"),
        ("20170701", 24, "2017-07-01 04:00"),
        ("20171228", 24, "2017-12-28 05:00"),
    ],
)
def test_a_nyiso_day_is_in_new_york_time_whatever_the_programs_zone(markets, day, hours, start):
    prices = read(nyiso_file(markets, day), clock=BERLIN, zone="N.Y.C.")
    assert (len(prices.per_kwh), unbroken_from(prices)) == (hours, start)
    assert values(prices) == nyiso_prices(nyiso_file(markets, day))


@pytest.mark.parametrize(
    ("given", "name"),
    [("nyc", "N.Y.C."), ("61761", "N.Y.C."), ("Zone J", "N.Y.C."), ("hud vl", "HUD VL"), ("H Q", "H Q")],
)
def test_a_nyiso_zone_is_chosen_by_name_ptid_or_letter(markets, given, name):
    path = nyiso_file(markets, "20170720")
    prices = read(path, zone=given)
    assert (prices.zone, values(prices)) == (name, nyiso_prices(path, name))


def test_no_zone_or_a_wrong_one_is_answered_with_those_of_the_file(markets):
    with pytest.raises(SeveralZonesError, match="15 zones; set zone to one of 'CAPITL'") as refused:
        read(nyiso_file(markets, "20170720"))
    assert "N.Y.C." in refused.value.zones
    assert "'Boston', only for 'CAPITL'" in refusal(nyiso_file(markets, "20170720"), zone="Boston")


def test_a_whole_year_of_one_zone_needs_no_option(markets):
    path = markets / "nyiso/2017-nyc-only-damlbmp_zone.csv"
    prices = read(path)
    assert (len(prices.per_kwh), unbroken_from(prices)) == (8760, "2017-01-01 05:00")
    assert values(prices) == nyiso_prices(path)


def test_a_month_reads_alike_as_files_an_archive_or_one_joined_file(markets):
    july = sorted(markets.glob("nyiso/201707*"))
    archive = zipped(
        {path.name: path.read_bytes() for path in july} | {"__MACOSX/._a.csv": b"\0", "a.pdf": b""}
    )
    expected = [price for path in july for price in nyiso_prices(path)]
    for files in (reversed(july), [zipped({"july.zip": archive})], [b"".join(p.read_bytes() for p in july)]):
        prices = read(*files, zone="N.Y.C.")
        assert (values(prices), unbroken_from(prices)) == (expected, "2017-07-01 04:00")
    assert max(expected) == 0.089


def test_nyiso_dates_are_month_first_even_where_day_first_would_run_on(markets):
    day = nyiso_file(markets, "20170701").read_text()
    prices = read(day.replace("07/01/", "01/07/") + day.replace("07/01/", "02/07/"), zone="nyc")
    assert {f"{span.start.astimezone(NEW_YORK):%b %d}" for span, _ in prices.per_kwh} == {"Jan 07", "Feb 07"}


def test_real_time_prices_are_read_only_when_asked_for_and_then_by_their_ends(markets):
    path = markets / "nyiso/realtime-excerpt-20160218.csv"
    assert "real-time prices, not day-ahead" in refusal(path, zone="nyc")
    prices = read(path, zone="nyc", stamps="end")
    assert laid_out(prices) == [("18 05:00", 15), ("18 05:15", 15), ("18 05:30", 15)]
    assert values(prices) == [0.02185, 0.02172, 0.0217]


def test_a_nyiso_file_that_is_wrongly_described_or_cut_short_is_refused(markets):
    path = nyiso_file(markets, "20170720")
    assert "per kWh, but the file says 'LBMP ($/MWHr)'" in refusal(path, zone="nyc", unit=Unit.KWH)
    assert "must be in EUR" in refusal(path, zone="nyc", currency="EUR")
    assert "must be in CAD" in refusal(path, zone="nyc", currency="CAD")
    assert "hour's start" in refusal(path, zone="nyc", stamps="end")
    text = path.read_text()
    assert "line 356 is cut short" in refusal(text[: text.rindex("61761,") + 7], zone="nyc")


def test_files_that_disagree_are_refused_naming_both_and_those_that_agree_are_not(markets):
    path = nyiso_file(markets, "20171105")
    assert len(read(path, path, zone="nyc").per_kwh) == 25
    archive = zipped(
        {"a.csv": path.read_bytes(), "b.csv": path.read_text().replace("61761,20.87", "61761,21")}
    )
    assert refusal(archive, zone="nyc") == (
        "'b.csv', line 41: a second, different price for 2017-11-05 01:00 EST; "
        "the first is in 'a.csv', line 41"
    )


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        (zipped({"a.csv": "1" * 100})[:60], "damaged or cut short"),
        (zipped({"a.pdf": ""}), "holds no CSV"),
        (zipped({"a.csv": b"0" * 2**25, "b.csv": b"0"}), "at most 32 MiB"),
        (zipped({f"{n}.csv": "" for n in range(501)}), "at most 500 files"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": ""})})}), "nested too deep"),
        (zipped({"a.csv": table("$/MWh", 30, 31), "b.csv": ""}), "'b.csv': the file is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_is_refused_with_the_cause(archive, cause):
    assert cause in refusal(archive)


def entsoe_points(path, resolution):
    """The prices that the file spells out, by their start."""
    points = {}
    for period in ElementTree.parse(path).iterfind(".//{*}Period"):
        if period.findtext("{*}resolution") == f"PT{resolution}M":
            start = datetime.fromisoformat(period.findtext(".//{*}start"))
            for position, amount in period.iterfind("{*}Point"):
                moment = start + (int(position.text) - 1) * timedelta(minutes=resolution)
                points[moment] = float(Decimal(amount.text) / 1000)
    return points


@pytest.mark.parametrize(
    ("name", "options", "resolutions", "count"),
    [
        ("BE_60M", {"zone": "be"}, [60], 24),
        ("BE_60M_15M_mix", {}, [15, 60], 2 * 96 + 24),
        ("DE_60M_15M_overlap", {"zone": "DE-LU"}, [60], 48),
        ("DE_60M_15M_overlap", {"interval_s": 900}, [15], 192),
    ],
)
def test_entsoe_prices_are_those_of_the_points_and_repeat_where_one_is_omitted(
    markets, name, options, resolutions, count
):
    path = markets / f"entsoe/{name}.xml"
    prices = read(path, currency="EUR", **options)
    points = {start: price for each in resolutions for start, price in entsoe_points(path, each).items()}
    assert (len(prices.per_kwh), unbroken_from(prices)) == (count, f"{min(points):%Y-%m-%d %H:%M}")
    for span, price in prices.per_kwh:
        assert price == points[max(start for start in points if start <= span.start)]
    assert any("left out" in note for note in prices.notes) == ("overlap" in name)


def series(points, *, zone="10YBE----------2", minutes=60, curve="A03", currency="EUR", more=""):
    written = (f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points)
    return f"""<TimeSeries><in_Domain.mRID>{zone}</in_Domain.mRID>{more}
        <currency_Unit.name>{currency}</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
        <curveType>{curve}</curveType><Period><resolution>PT{minutes}M</resolution>
        <timeInterval><start>2026-07-15T10:00Z</start><end>2026-07-15T14:00Z</end></timeInterval>
        {"".join(written)}
        </Period></TimeSeries>"""


def document(*parts, kind="A44"):
    return f"<Publication_MarketDocument><type>{kind}</type>{''.join(parts)}</Publication_MarketDocument>"


def test_an_omitted_point_repeats_only_under_curve_a03_and_never_backwards():
    points = [(3, -5.5), (2, 40)]
    assert values(read(document(series(points)), currency="EUR")) == [0.04, -0.0055, -0.0055]
    assert values(read(document(series(points, curve="A01")), currency="EUR")) == [0.04, -0.0055]


def test_of_overlapping_series_the_first_day_ahead_auction_in_the_programs_currency_is_taken():
    tag = "classificationSequence_AttributeInstanceComponent.position"
    others = [
        series([(1, 11)], more=f"<{tag}>2</{tag}>"),
        series([(1, 22)], more="<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"),
        series([(1, 33)], currency="PLN"),
    ]
    prices = read(document(*others, series([(1, 44)], minutes=30)), currency="EUR")
    assert values(prices) == [0.044] * 8
    assert read(document(others[0]), currency="EUR").notes == [
        "4 of the prices are 60-minute prices of sequence 2"
    ]


def test_a_bidding_zone_is_chosen_by_its_code():
    both = document(series([(1, 10)]), series([(1, 20)], zone="10YNL----------L"))
    assert "one of '10YBE----------2', '10YNL----------L'" in refusal(both, currency="EUR")
    assert values(read(both, currency="EUR", zone="10ynl----------l")) == [0.02] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(series([(1, 10)], currency="PLN")), "'PLN/MWH', but the prices must be in EUR"),
        (document(series([(5, 10)])), "line 5: the position '5' is not from 1 to 4"),
        (document(series([(1, "NaN")])), "'NaN' is not a number"),
        (document(series([(1, 10), (1, 11)])), "second, different price for position 1"),
        (document(series([(1, 10)]), series([(1, 11)])), "line 10: a second, different price"),
        (document(series([(1, 10)], minutes=0)), "resolution is 'PT0M'"),
        (document(series([(1, 10)], curve="A05")), "curve type 'A05'"),
        (document(series([(1, 10)], minutes=1)).replace("<end>2026", "<end>2200"), "at most 120,000"),
        (document(series([(1, 10)]), kind="A65"), "not an ENTSO-E price document"),
        (document(series([(1, 10)]))[:-40], "not well-formed"),
        (document(), "holds no prices"),
        ('<!DOCTYPE a [<!ENTITY p "10">]>' + document(series([(1, "&p;")])), "DOCTYPE"),
        ("<!doctype html><title>Sign in</title>", "a web page"),
        (
            '<Acknowledgement_MarketDocument xmlns="urn:x"><Reason><code>999</code>'
            "<text>No matching data found</text></Reason></Acknowledgement_MarketDocument>",
            "this reason: 'No matching data found'",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_bad_xml_is_refused_with_the_cause(text, cause):
    assert cause in refusal(text, currency="EUR")


def test_pjms_rows_of_days_are_put_in_order_with_the_repeated_hour(markets):
    path = markets / "pjm/PECO-2013-wide.csv"
    expected = {}
    for row in csv.DictReader(io.StringIO(path.read_text())):
        midnight = datetime.strptime(row["PUBLISHDATE"], "%m-%d-%Y").replace(tzinfo=NEW_YORK).astimezone(UTC)
        cells = [cell for label, cell in row.items() if re.match(r"H\d", label) and cell]
        expected |= {
            midnight + timedelta(hours=n): round(float(cell) / 1000, 9) for n, cell in enumerate(cells)
        }
    prices = read(path, clock=BERLIN)
    assert {span.start: price for span, price in prices.per_kwh} == expected
    assert expected[datetime(2013, 11, 3, 6, tzinfo=UTC)] == 0.024361792  # H2DST
    assert values(read(path.read_text().replace("PECO", "peco", 1) + "\nA note")) == values(prices)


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
