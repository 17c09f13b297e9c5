"""Bills are read however they are written, and no energy is lost on the way to months."""

import io
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshed.cli import portfolio
from gridshed.portfolio.allocation import Readings, allocate
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.bills import read_bills
from gridshed.portfolio.timeline import Hours
from tests.support import mv_commands
from tests.support.portfolio import LINE, bill

figures, refusal = (
    partial(each, "allocate", app=portfolio.app) for each in (mv_commands.figures, mv_commands.refusal)
)
THERM = 29.307107
PLAIN = "start,end,kwh\n2025-01-15,2025-02-14,3000\n2025-02-14,2025-03-17,620\n"
MONTHS = {"2025-01": 1700, "2025-02": 1300 + 300, "2025-03": 320}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "bills.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "bills.csv"

    return save


def months(found):
    return {each["month"]: pytest.approx(each["kwh"]) for each in found["months"]}


@pytest.mark.parametrize(
    ("name", "total", "gaps", "overlaps"),
    [
        ("rural_home_electric", lambda table: table.kwh.sum(), 0, 0),
        ("seattle_commercial_electric", lambda table: table.kwh.sum(), 0, 0),
        ("seattle_office_electric", lambda table: (table.kwh_per_day * table.days).sum(), 1, 2),
        ("ampds_home_gas", lambda table: table["Billed GJ"].sum() / 0.0036, 1, 0),
        ("kaplan_home_gas_electric", lambda table: table.kwh.sum(), 8, 3),
    ],
)
def test_every_unit_of_a_real_series_is_in_some_month(shared, name, total, gaps, overlaps):
    path = shared / f"data/portfolio/bills_{name}.csv"
    found, table = figures(path, "--tz", "America/Los_Angeles"), pd.read_csv(path)
    assert sum(each["kwh"] for each in found["months"]) == pytest.approx(total(table), rel=1e-9)
    assert (found["bills"], len(found["gaps"]), len(found["overlaps"])) == (len(table), gaps, overlaps)
    if "commercial" in name:  # its bills are calendar months, with inclusive ends
        assert [each["kwh"] for each in found["months"]] == pytest.approx(table.kwh.tolist())
    if "kaplan" in name:
        assert found["other_carriers"]["gas"]["kwh"] == pytest.approx(table.ccf.sum() * 1.037 * THERM)
        assert "there is no 2010-05-36, so it is taken to end on 2010-05-26" in found["warnings"][0]


def workbook():
    pd.read_csv(io.StringIO(PLAIN), parse_dates=["start", "end"]).to_excel(
        buffer := io.BytesIO(), startrow=2, index=False
    )
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        workbook,
        "My bills\n\nVon;Bis;Verbrauch (kWh)\n15.01.2025;14.02.2025;3.000,0\n"
        "14.02.2025;17.03.2025;620,0\nTotal;;3620\n",
        "From,To,Usage (kWh),Cost ($),$/kWh,Demand (kW)\n"
        '1/15/2025,2/13/2025,"3,000",$9,1,5\n2/14/2025,3/16/2025,620,$2,1,5\n',
        "Read date,Billing Days,MWh (million Watt-hours)\n2025-03-17,31,0.62\n2025-02-14,30,3\n",
        "start,days,kWh per day\n15 Jan 2025,30,100\n14 Feb 2025,31,20\n",
        "Billing period,Usage,Unit\n2025-01-15 - 2025-02-14,3000,kWh\n2025-02-14 - 2025-03-17,620000,Wh\n",
        "start,end,peak kWh,total kWh,meter reading\n"
        "2025-01-15,2025-02-14,1,3000,9\n2025-02-14,2025-03-17,2,620,9\n",
        PLAIN + "---,---,---\nstart,end,kwh\n2025-02-14,2025-03-17,620\n",
        PLAIN.replace("620", "999") + "2025-02-14,2025-03-17,620\n",
        PLAIN.replace("620", "700") + "2025-02-14,2025-03-17,-80\n",
    ],
    ids=range(12),
)
def test_the_same_bills_in_other_spellings(saved, content):
    assert months(figures(saved(content() if callable(content) else content))) == MONTHS


@pytest.mark.parametrize(
    "dates", ["2025-01 2025-02", "Jan-25 Feb-25", "01/2025 02/2025", "01/01/2025 01/02/2025"]
)
def test_bills_by_the_month(saved, dates):
    first, second = dates.split()
    found = figures(saved(f"month,gas therms\n{first},10\n{second},20\n"))
    assert (found["carrier"], months(found)) == ("gas", {"2025-01": 10 * THERM, "2025-02": 20 * THERM})


def test_bad_rows_are_named_and_their_energy_is_accounted_for(saved):
    found = figures(
        saved(PLAIN + "2025-03-17,2025-04-31,50\n2025-06-01,2025-05-01,7\n2025-07-01,2025-08-01,lots\n")
    )
    assert (months(found), found["billed_kwh"], found["left_out_kwh"]) == (MONTHS, 3677, 57)
    assert [(each["line"], each["cause"]) for each in found["faults"]] == [
        (4, "'2025-04-31' is not a date"),
        (5, "from 2025-06-01 to 2025-05-01 is not 1 to 400 days"),
        (6, "'lots' is not an amount of energy"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "found no header"),
        ("start,end,usage\n2025-01-01,2025-02-01,5\n", "names no unit; give --unit"),
        ("start,end,Usage (1000 kWh)\n2025-01-01,2025-02-01,5\n", "names no unit; give --unit"),
        ("start,end,day kWh,night kWh\n2025-01-01,2025-02-01,5,6\n", "name one with --column"),
        ("start,end,kwh\n01/02/2025,03/04/2025,5\n", "give --date-order"),
        ("start,end,kwh\n2025-01-01,2025-02-01,1,250\n", "line 2: it has more cells than the header"),
    ],
)
def test_what_is_unclear_is_refused(saved, content, cause):
    assert cause in refusal(saved(content))


def test_readings_go_before_bills_hour_by_hour(saved, tmp_path):
    hours = pd.date_range("2025-01-31", "2025-02-01 11:45", freq="15min")
    pd.Series(10.0, hours.rename("start"), name="kW").to_csv(tmp_path / "meter.csv")
    found = figures(saved(PLAIN), "--tz", "Europe/Madrid", "--intervals", tmp_path / "meter.csv")
    assert months(found) == MONTHS | {"2025-01": 1700 - 100 + 240, "2025-02": 1600 - 50 + 120}
    assert found["interval_change_kwh"] == 210


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(0, 600), st.integers(1, 100), st.floats(-1e3, 1e6)), min_size=1, max_size=12
    )
)
def test_bills_of_one_upload_keep_their_energy_whatever_their_gaps_and_overlaps(drawn):
    bills = [bill(str(date(2023, 1, 1) + timedelta(start)), days, kwh) for start, days, kwh in drawn]
    for layers in ([bills], [bills, bills]):
        kwh = allocate(Readings(layers), LINE).kwh.sum()
        assert kwh == pytest.approx(sum(each.kwh for each in bills), abs=1e-6)


def test_a_later_upload_replaces_what_it_covers_and_adds_to_what_it_only_touches():
    def total(*layers):
        return allocate(Readings(list(layers)), LINE).kwh.sum()

    january, year = bill("2023-01-01", 31, 310), bill("2023-01-01", 365, 365)
    assert total([january], [bill("2023-01-01", 31, 500)]) == pytest.approx(500)
    assert total([january], [bill("2023-01-30", 30, 600)]) == pytest.approx(910)
    assert total([january], [year]) == total([year], [january]) == pytest.approx(310 + 334)


def test_the_days_of_clock_changes_have_their_hours():
    days = allocate(Readings(hours=[Hours(LINE.first_s, np.ones(len(LINE.day_of_hour)))]), LINE)
    odd = {LINE.day(each): days.kwh[each] for each in np.flatnonzero(days.kwh[:365] != 24)}
    assert odd == {date(2023, 3, 12): 23, date(2023, 11, 5): 25}


JANUARY = "2025-01-01,2025-01-31"


@pytest.mark.parametrize(
    ("content", "kwh"),
    [
        (f"Meter Consumption ID,Start Date,End Date,Usage/Quantity,Usage Units\n7,{JANUARY},900,kWh", 900),
        (f"start,end,kwh\n{JANUARY},1000\n{JANUARY},900\n{JANUARY},-1000", 900),
        (f"start,end,kwh\n{JANUARY},1000\n{JANUARY},-1000\n{JANUARY},900", 900),
        (f"start,end,rate period,kwh\n{JANUARY},Peak,600\n{JANUARY},Off-peak,300", 900),
        (f"start,end,kwh\n{JANUARY},0.9 MWh", 900),
        (f"start,end,Gas (ccf),Water (ccf)\n{JANUARY},1,4", 1.037 * THERM),
        (f"service,start,end,usage,unit\nGas,{JANUARY},1,ccf\nWater/Sewer,{JANUARY},4,ccf", 1.037 * THERM),
        ("Bill Month,Next Read Date,Read Date,Days,kWh\n2025-02,2025-03-01,2025-02-01,31,900", 900),
        ("date,kwh\n2025-01-01,400\n2025-01-02,300\n2025-01-03,200", 900),
        (f'start,end,kwh,cost\n{JANUARY},"1,234",$150.25', 1234),
        ("von;bis;kWh;Kosten\n01.01.2025;31.01.2025;1.234;350,20", 1234),
        ("von;bis;kWh\n01.01.2025;15.01.2025;1.234\n16.01.2025;31.01.2025;987", 2221),
        ("start,end,MWh\n2025-01-01,2025-01-15,1.234\n2025-01-16,2025-01-31,2", 3234),
    ],
)
def test_exports_that_could_be_misread(saved, content, kwh):
    found = figures(saved(content))
    assert months(found) == {"2025-01": kwh}
    assert found["billed_kwh"] - found["left_out_kwh"] == pytest.approx(kwh)


def test_a_point_that_may_group_thousands_is_remarked_on(saved):
    found = figures(saved("von;bis;kWh\n01.01.2025;31.01.2025;1.234"))
    assert "the point in 1.234 is taken to mark decimals" in found["faults"][0]["cause"]


def test_readings_every_quarter_leave_no_gaps(saved):
    found = figures(saved("date,kwh\n2025-01-01,90\n2025-04-01,90\n2025-07-01,91\n"))
    assert (found["gaps"], months(found)["2025-02"]) == ([], 28)


def test_buildings_that_have_only_names_are_kept_apart():
    found = read_bills(b"Property Name,Month,Heating oil kWh\nA,2025-01,1\nB,2025-01,2", BillOptions())
    assert list(found.bills) == [("A", "", "other"), ("B", "", "other")]


def test_a_register_or_hourly_readings_are_not_taken_for_bills(saved):
    rows = "".join(f"2025-0{month}-15,{1000 + month}\n" for month in range(1, 6))
    assert "is a running total" in refusal(saved(f"date,Reading (kWh)\n{rows}"))
    rows = "".join(f"2025-01-15 {hour:02}:00,1\n" for hour in range(24))
    assert "readings within a day" in refusal(saved(f"timestamp,therms\n{rows}"))
