import csv
import io
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from gridshed.series.prices import SeveralZonesError, Unit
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
from tests.support.prices import nyiso_file, nyiso_prices, zipped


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
