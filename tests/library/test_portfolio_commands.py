"""`gridshed portfolio`, on a city's disclosure and on a made-up town."""

import shutil
from collections import Counter
from functools import partial

import openpyxl
import pandas as pd
import pytest

from gridshed.cli import portfolio
from gridshed.portfolio.example import RETROFITS
from gridshed.portfolio.files.buildings import read_buildings
from gridshed.portfolio.files.record_files import read_meters
from gridshed.portfolio.records import Building
from tests.support import mv_commands
from tests.support.portfolio import SEATTLE, ZONE, write_town

run, figures, refusal = (
    partial(each, app=portfolio.app) for each in (mv_commands.run, mv_commands.figures, mv_commands.refusal)
)


def test_seattle_imports_as_published_with_its_defects(shared):
    path = shared / "data/portfolio/seattle_2016_benchmarking.csv"
    assert "give --map area:m2=PropertyGFATotal or --map area:ft2=" in refusal("analyse", path)
    found, table = figures("analyse", path, *(f"--map={each}" for each in SEATTLE)), pd.read_csv(path)
    causes = Counter(each["cause"] for each in found["defects"])
    # As the data's SOURCE.md counts them.
    known = (
        "ZipCode is empty",
        "SiteEnergyUse(kBtu) is empty",
        "SiteEnergyUse(kBtu) is zero",
        "Electricity(kWh) is negative",
    )
    assert [causes[each] for each in known] == [16, 5, 18, 1]
    assert [
        sum(n for cause, n in causes.items() if word in cause) for word in ("Outlier: ", "ComplianceStatus: ")
    ] == [32, 165]
    ours = pd.DataFrame(found["buildings"])
    assert ours.ref.tolist() == table.OSEBuildingID.astype(str).tolist()
    kbtu_per_sq_ft = (
        ours.kwh_per_m2 * 3.412142 / 10.7639 / (table["SiteEnergyUse(kBtu)"] / table.PropertyGFATotal)
    )
    assert kbtu_per_sq_ft.between(0.98, 1.02).mean() > 0.98
    graded = ours[ours.grade.notna()]
    assert len(graded) > 3350
    assert (graded.grade == grades_by_pandas(graded)).mean() > 0.995  # the rest is rounding at an edge


def grades_by_pandas(rows):
    """Without hours or construction, the groups are the city, a use, and a use within a postal code."""
    rows = rows.assign(city=1, value=rows.kwh / rows.area_m2)
    found = []
    for keys in (["city", "use_type"], ["city"], ["postal_code", "use_type"]):
        peers = rows[rows.doubt.isna()].groupby(keys).value
        edges = pd.concat({n: peers.quantile(n / 100) for n in (10, 25, 50, 75, 90)}, axis=1)[
            peers.size() >= 5
        ]
        own = rows[keys].join(edges, on=keys, how="inner")[edges.columns]
        passed = own.lt(rows.value[own.index] * (1 - 1e-12), axis=0).sum(axis=1)
        found.append(pd.DataFrame({"passed": passed, "spread": (own[75] - own[25]) / (own[75] + own[25])}))
    best = pd.concat(found).sort_values("spread", kind="stable").groupby(level=0).passed.first()
    return best.map("ABCDEF".__getitem__)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = write_town(tmp_path_factory.mktemp("town"))
    words = "--tz", ZONE.key, "--cache", folder / "kept", "--workers", 1
    return folder, words, figures("analyse", folder, *words)


def test_the_towns_measures_save_what_they_were_made_to(town):
    *_, found = town
    buildings, made = (
        {each["ref"]: each for each in found["buildings"]},
        {each.name: each for each in RETROFITS},
    )
    assert (found["computed"], len(found["measures"]), found["defects"], found["warnings"]) == (
        18,
        12,
        [],
        [],
    )
    for measure in found["measures"]:
        retrofit = made[measure["name"]]
        truth = buildings[measure["ref"]][f"{retrofit.carrier}_kwh"] * retrofit.share / (1 - retrofit.share)
        assert (measure["status"], measure["kwh"]) == ("verified", pytest.approx(truth, rel=0.25))
    assert [buildings[each]["electricity_verdict"] for each in ("B01", "B05", "B09")] == [
        "bad"
    ] * 3  # something is left on


def test_only_what_changed_is_recomputed_and_a_bad_building_fails_alone(town, tmp_path):
    folder, words, before = town
    shutil.copytree(folder, tmp_path := tmp_path / "town")
    (tmp_path / "B07.csv").write_text("nothing,useful\n")
    (tmp_path / "B08.gas.csv").write_text("month,therms\n2026-06,5000\n")
    (tmp_path / "B7.csv").write_text("month,therms\n2026-06,5000\n")
    after = figures("analyse", tmp_path, *words)
    changed = [
        new["ref"]
        for old, new in zip(before["buildings"], after["buildings"], strict=True)
        if old["kwh"] != new["kwh"]
    ]
    assert (after["computed"], changed) == (2, ["B07", "B08"])
    assert [each[:40] for each in after["warnings"]] == [
        "B07 failed: B07.csv: found no rows with ",
        "no building's id is the name of 'B7.csv'",
    ]


def test_one_building_in_a_terminal_a_report_and_a_workbook(town, tmp_path):
    folder, words, _ = town
    text = run(
        "building", folder, "B02", *words, "--xlsx", tmp_path / "b.xlsx", "--report", tmp_path / "b.html"
    )
    for part in (
        "North Office",
        "Among its peers",
        "LED lighting",
        "Applied in",
        "deviations above its week's mean",
    ):
        assert part in text
    assert (tmp_path / "b.html").read_text().count(' data-figure="') == 4
    book = openpyxl.load_workbook(tmp_path / "b.xlsx", read_only=True)
    assert book.sheetnames == [
        "Building",
        "Months",
        "Hours",
        "Peers",
        "Measures",
        "Recommendations",
        "Data quality",
    ]
    assert "there is no building 'B2'; did you mean" in refusal("building", folder, "B2", *words)
    assert "would be taken for one of" in refusal("analyse", folder, "--csv", folder / "bills.csv")


def test_a_bad_cell_spoils_only_itself_and_a_row_for_each_year_is_one_building():
    rows = (
        "Building ID;Name;Floor area (m²);Days;Lat;Lon;Year;Total energy (MWh);Gas (MWh)",
        *(
            "a;Hall;1.200,5;5;41;2;2023;10;4",
            "a;;;;;;2024;9;",
            "b;Pool;big;9;41;;2024;1;2",
            "b;Pool;;;;;2024;;",
            ";;5;;;;;;",
        ),
    )
    found = read_buildings("\n".join(rows).encode("cp1252"), {}, (), None, None)
    assert [(each.name, each.area_m2, each.latitude) for each in found.buildings.values()] == [
        ("Hall", 1200.5, 41),
        ("Pool", None, None),
    ]
    assert [(each.start.year, each.kwh) for each in found.bills["a", "other"]] == [(2023, 6000), (2024, 9000)]
    assert [each.line for each in found.faults if each.left_out] == [5, 6]
    assert {each.cause.split()[0] for each in found.faults if each.line == 4} == {
        "its",
        "area_m2",
        "days_per_week",
        "latitude",
    }


def test_a_table_of_meters_makes_units_and_contracts():
    rows = (
        b"building,meter,fuel,multiplier,contracted kW\nb,main,electricity,40,90\n"
        b"b,tenant,,-1,\nb,boiler,natural gas,,\nc,x,,,\n"
    )
    found = read_meters(rows, {"b": Building(ref="b")}, (), None)
    assert found.buildings["b"].sums() == {
        "electricity": ("electricity", {"main": 40, "tenant": -1}),
        "gas": ("gas", {"boiler": 1}),
    }
    assert [(each.meters, each.power_kw) for each in found.buildings["b"].contracts] == [(("main",), 90)]
    assert [(each.line, each.cause) for each in found.faults] == [(5, "there is no building 'c'")]


@pytest.mark.parametrize("rows", ["b,main,\nb,tenant,-1", "b,tenant,-1\nb,main,"])
def test_a_meter_without_a_multiplier_counts_once(rows):
    found = read_meters(f"building,meter,multiplier\n{rows}".encode(), {"b": Building(ref="b")}, (), None)
    assert found.buildings["b"].sums() == {"electricity": ("electricity", {"main": 1, "tenant": -1})}


def test_a_table_of_years_keeps_the_latest_area_and_sees_a_change_of_fuel(tmp_path):
    (tmp_path / "buildings.csv").write_text(
        "id,year,Property GFA - Self-Reported (m²),electricity_kwh,gas_kwh,steam_kwh\n"
        "a,2023,200,1500,0,Not Available\na,2022,100,1000,2000,Not Available\n"
    )
    found = figures("analyse", tmp_path, "--workers=1")
    (row,) = found["buildings"]
    assert (row["kwh_per_m2"], row["change_percent"], found["defects"]) == (7.5, -50, [])
