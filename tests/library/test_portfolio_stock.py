"""Grades, groups, the league and recommendations; and what those may show of other organisations."""

from datetime import date
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshed.portfolio.advice import recommendations
from gridshed.portfolio.records import Building, Measure
from gridshed.portfolio.results import MeasureSaving, Summary
from gridshed.portfolio.stock import CRITERIA, Entry, Stock, league

_ids = count()


def entry(intensity=100, owner="ours", saves=None, currency="USD", change=None, **facts):
    measures = (
        [Measure(date=date(2024, 1, 1), category="lighting", name=f"{owner} LED", investment=1000 * saves)]
        if saves
        else []
    )
    building = Building(**{"ref": "b", "area_m2": 1000, "use_type": "School", "measures": measures} | facts)
    summary = Summary({"total": 1000 * intensity}, {} if change is None else {"total": change})
    summary.savings = [MeasureSaving("verified", percent=saves) for _ in measures]
    return Entry(f"{next(_ids):04}", owner, currency, building, summary)


@settings(max_examples=40)
@given(st.lists(st.integers(1, 900), min_size=5, max_size=60, unique=True))
def test_grades_change_at_numpys_percentiles(intensities):
    stock = Stock(entries := [entry(each) for each in intensities])
    edges = np.percentile(intensities, [10, 25, 50, 75, 90])
    assert [stock.grade(each) for each in entries] == [
        "ABCDEF"[np.sum(each > edges + 1e-9)] for each in intensities
    ]


def test_a_group_has_five_and_all_twelve_criteria_are_tried():
    facts = {
        "construction_type": "Brick",
        "hours_per_day": 9,
        "days_per_week": 5,
        "postal_code": "08001",
        "occupants": 50,
    }
    entries = [entry(100 + n, use_type=("School", " school")[n % 2], **facts) for n in range(5)]
    assert Stock(entries[:4]).comparisons(entries[0]) == []
    assert [tuple(each.criterion) for each in Stock(entries).comparisons(entries[0])] == list(CRITERIA)
    assert (len(set(CRITERIA)), Stock(entries).comparisons(entries[0], per="occupants")[0].intensity) == (
        12,
        2000,
    )


def test_the_most_compact_group_comes_first_and_gives_the_grade():
    near = [entry(100 + n, postal_code="1") for n in range(5)]
    stock = Stock([*near, *(entry(300 * n, postal_code="2") for n in range(1, 9))])
    found = stock.comparisons(near[-1])
    assert [(each.buildings, each.grade) for each in (found[0], found[-1])] == [(5, "F"), (13, "C")]
    assert stock.grade(near[-1]) == "F"


def test_equals_are_middling_and_a_doubted_building_is_nobodys_peer():
    doubted, alike = entry(9999, doubt="estimated"), [entry() for _ in range(5)]
    stock = Stock([doubted, *alike])
    assert [stock.grade(doubted), stock.grade(alike[0]), stock.comparisons(doubted)[0].mean] == [
        "F",
        "C",
        100,
    ]


@pytest.mark.parametrize(("strangers", "shown"), [(1, False), (2, False), (3, True)])
def test_too_few_strangers_show_through_no_figure(strangers, shown):
    ours = [entry(100 + n) for n in range(4)]
    stock = Stock([*ours, *(entry(777.77, "theirs", saves=5) for _ in range(strangers))])
    (group,) = stock.comparisons(ours[0])
    assert (group.grade, group.mean is not None, group.edges and group.edges[-1]) == (
        "A",
        shown,
        778 if shown else None,
    )
    assert [each.examples for each in recommendations(stock, ours[0])] == [[]] * shown


def test_a_recommendation_gives_how_often_the_investment_and_the_saving():
    ours = entry(200, area_m2=2000)
    others = [entry(saves=10), entry(saves=20, area_m2=4000), entry(), entry(saves=90, use_type="Pool")]
    others += [entry(owner="abroad", saves=15, currency="EUR") for _ in range(3)]
    (found,) = recommendations(Stock([ours, *others]), ours)
    assert (found.applied_in, found.similar_buildings, found.examples) == (5, 6, ["ours LED"])
    assert (found.average_investment, found.expected_investment) == (15_000, 15_000)
    assert (found.saving_percent, found.expected_saving_kwh) == (15, 30_000)


def test_the_league_begins_with_the_greatest_fall():
    entries = [entry(change=each) for each in (3, None, -8, 0)]
    assert [each.summary.change_percent["total"] for each in league(entries)] == [-8, 0, 3]
