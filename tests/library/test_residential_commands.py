"""`gridshed residential`, as it is typed."""

import io
import json
import sys
from datetime import UTC, date, datetime
from html import unescape

import numpy as np
import pandas as pd
import pytest

from gridshed import runners
from gridshed.cli import build_app
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.residential import ensemble_files
from gridshed_ven.fleet.homes import Homes
from tests.support.homes import heater, home_file
from tests.support.processes import free_port
from tests.support.values import HOUR


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draws = (np.random.default_rng(1).random(24 * 21) < 0.3) * np.tile(np.arange(24) / 10, 21)
    (tmp_path / "a.csv").write_bytes(
        home_file({"water_heater_kw": draws.round(2), "freezer_kw": [0.1, 0] * 252})
    )
    (tmp_path / "b.csv").write_bytes(home_file({"water_heater_kw": heater(4, days=21)}))

    def command(words):
        build_app()(["residential", *words.split(), "--tz", "UTC"], standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return command


def charts_in(path):
    return path.read_text().count(' data-figure="')


def test_opportunity_sums_homes_and_sizes_a_program(run, tmp_path):
    found = run("opportunity b.csv --json --csv out.csv --report out.html --hour 16")
    assert (found["shed_kw"], found["homes"][0]["appliances"][0]["duty_cycle"]) == (0.3333, 0.0833)
    assert found["sizing"][2] == {
        "homes": 100,
        "shed": dict.fromkeys(("kw", "low_kw", "high_kw"), 0),
        "add": dict.fromkeys(("kw", "low_kw", "high_kw"), 400),
    }
    assert (len(pd.read_csv(tmp_path / "out.csv")), charts_in(tmp_path / "out.html")) == (504, 3)
    assert "only 2 were sampled" in " ".join(run("opportunity a.csv b.csv --day 2027-07-14").split())


def test_spectrum_finds_the_day(run, tmp_path):
    found = run("spectrum b.csv --json --report out.html")
    assert [each for each in found["peaks"] if abs(each["period_h"] - 24) < 0.5]
    assert charts_in(tmp_path / "out.html") == 2
    assert '"0.2", "0.5", "1", "2", "5"' in unescape((tmp_path / "out.html").read_text())


def test_synthesize_writes_a_column_a_home_which_a_fleet_can_report(run, tmp_path):
    found = run(
        "synthesize b.csv --column water_heater --homes 3 --seed 2 --out homes.csv --json --report out.html"
    )
    assert (list(found["ensembles"]), charts_in(tmp_path / "out.html")) == (
        ["wavelet", "phase", "ar", "arima"],
        9,
    )
    table = pd.read_csv(tmp_path / "homes.csv", index_col=0)
    assert table.shape == (504, 3)
    load, years_on = (
        Homes(ensemble_files.read(tmp_path / "homes.csv", 2)),
        datetime(2031, 7, 7, 16, 30, tzinfo=UTC),
    )
    half_on = Span(years_on, years_on + HOUR)
    assert [load(3, half_on, mode) for mode in (Mode.NORMAL, Mode.CRITICAL)] == [
        pytest.approx(table.iloc[17, 1] / 2),
        0,
    ]
    with pytest.raises(GridshedError, match="not as `gridshed residential synthesize` writes it"):
        ensemble_files.read(tmp_path / "out.html", 2)


def test_synthesize_shows_its_progress_on_a_terminal(run, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    run("synthesize b.csv --homes 3 --out homes.csv --json")
    assert [work for work in ("Reading", "Making homes", "Writing") if work not in screen.getvalue()] == []


def test_synthesize_asks_the_scheduler_that_it_is_given(run, monkeypatch):
    monkeypatch.setattr(runners, "CONNECT_S", 0.2)
    with pytest.raises(GridshedError, match="cannot reach the Dask scheduler"):
        run(f"synthesize b.csv --scheduler tcp://127.0.0.1:{free_port()}")


def test_simulate_follows_hours_or_prices_and_shows_the_rebound(run, tmp_path):
    by_hours = run("simulate a.csv --homes 200 --cheap 13-17 --dear 17-20 --json --report out.html")
    a_degree = 200 * 50 * 8.34 / 3412  # the middles of the three bands are 2.5 °F apart
    assert by_hours["added_kwh"] == pytest.approx(2.5 * a_degree, rel=0.2)
    assert 2.5 * a_degree < by_hours["shed_kwh"] < 5 * a_degree
    assert by_hours["rebound_kwh"] == pytest.approx(by_hours["shed_kwh"] - by_hours["added_kwh"], rel=0.2)
    assert by_hours["kwh"] == pytest.approx(by_hours["baseline_kwh"], rel=0.02)
    assert 120 <= by_hours["coldest_f"] < 120.1 < by_hours["hottest_f"] == 130
    prices = [0.1] * 13 + [0.02] * 4 + [0.5] * 3 + [0.1] * 4
    (tmp_path / "p.csv").write_bytes(home_file({"USD/kWh": prices}, datetime(2026, 7, 16, tzinfo=UTC)))
    by_prices = run("simulate a.csv --homes 200 --prices p.csv --low-price 0.05 --high-price 0.3 --json")
    assert (by_prices["shed_kwh"], by_prices["cost"] < by_prices["baseline_cost"]) == (
        by_hours["shed_kwh"],
        True,
    )


def test_files_of_other_years_intervals_and_lengths_go_together_with_warnings(run, tmp_path):
    draws = np.random.default_rng(1).random(48 * 7).round(2)
    (tmp_path / "c.csv").write_bytes(
        home_file({"dhw_1_kw": draws, "dhw_2_kw": draws}, datetime(2019, 7, 8, tzinfo=UTC), 1800)
    )
    said = " ".join(run("synthesize b.csv c.csv --homes 4 --json")["warnings"])
    assert "c.csv has dhw_1_kw, dhw_2_kw; the first is used" in said
    assert "c.csv has readings for 7 of the 21 days" in said
    assert "2 homes are much like the readings" in said  # every day of b.csv is the same
    assert "only 7 of the 21 days of b.csv" in " ".join(
        run("synthesize c.csv b.csv --homes 2 --json")["warnings"]
    )
    assert "lack the season" in run("simulate b.csv c.csv --homes 2 --day 2027-01-05 --json")["warnings"][-1]
    run("opportunity b.csv c.csv --report out.html")
    assert "as few as 1 of 2" in (tmp_path / "out.html").read_text()


def test_a_long_gap_is_neither_charted_as_off_nor_simulated(run, tmp_path):
    kw = ["" if 30 <= n // 24 < 70 or n % 24 == 3 else each for n, each in enumerate(heater(4, days=100))]
    (tmp_path / "c.csv").write_bytes(home_file({"dhw_kw": kw}))
    assert run("simulate c.csv --homes 5 --json")["kwh"] > 0
    run("opportunity c.csv --report out.html")
    assert "[0.0,0.0,0.0,null,0.0," in (tmp_path / "out.html").read_text().replace(" ", "")


def test_running_totals_are_read_when_asked(run, tmp_path):
    (tmp_path / "c.csv").write_bytes(home_file({"dhw_kwh": np.cumsum([100, *heater(4)])}))
    assert run("opportunity c.csv --cumulative --json")["shed_kw"] == 0.3333


@pytest.mark.parametrize(
    ("today", "taken"), [(date(2027, 3, 1), 56), (date(2027, 6, 1), 92), (date(2027, 12, 1), 2)]
)
def test_a_fleet_takes_the_nearest_such_weekday_of_a_part_of_a_year(today, taken):
    monday = datetime(2026, 1, 5, tzinfo=UTC)
    load = Homes(ensemble_files.Ensemble(monday.timestamp(), 3600, np.repeat(np.arange(98.0), 24)[:, None]))
    noon = datetime(today.year, today.month, today.day, 12, tzinfo=UTC)
    assert load(0, Span(noon, noon + HOUR), Mode.NORMAL) == taken


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("synthesize a.csv", "has water_heater_kw, freezer_kw; choose one with --column"),
        ("synthesize b.csv --out b.csv", "would be overwritten"),
        ("synthesize b.csv --out no/such.csv", "a folder that exists"),
        ("synthesize b.csv --spread nan", "--spread must be a number"),
        ("spectrum a.csv b.csv", "of one file"),
        ("opportunity b.csv --look-ahead 0.5", "at least the readings' interval, 1 h"),
        ("opportunity none.csv", "none.csv: "),
        ("simulate a.csv --column freezer", "only water heaters"),
        ("simulate a.csv --dear 5pm", "whole hours such as 17-20"),
        ("simulate a.csv --dear 16-20", "overlap"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(run, words, cause):
    with pytest.raises(GridshedError, match=cause):
        run(words)
