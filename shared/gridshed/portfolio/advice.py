"""Measures to consider, from what they cost and saved in similar buildings."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from gridshed.portfolio.records import TOTAL, Category, Measure
from gridshed.portfolio.results import MeasureSaving
from gridshed.portfolio.stock import FEWEST_STRANGERS, Entry, Stock, rough

_MOST_EXAMPLES = 3


@dataclass(frozen=True)
class Recommendation:
    category: Category
    applied_in: int
    similar_buildings: int
    applied_here: bool
    examples: list[str]  # from its own organisation alone
    average_investment: float | None
    expected_investment: float | None  # for its area
    measured: int  # the measures whose saving is known
    saving_percent: float | None
    expected_saving_kwh: float | None  # a year


class _Case(NamedTuple):
    entry: Entry
    measure: Measure
    saving: MeasureSaving | None


def recommendations(stock: Stock, entry: Entry) -> list[Recommendation]:
    """From the buildings of its use; or if it names none, from its organisation's. Greatest saving first."""
    trait = "use_type" if entry.building.use_type else "organisation"
    similar = [
        each
        for each in stock.entries.values()
        if each.id != entry.id and each.traits[trait] == entry.traits[trait]
    ]
    cases = defaultdict(list)
    for each in similar:
        savings: Sequence[MeasureSaving | None] = each.summary.savings
        if len(savings) != len(each.building.measures):
            savings = [None] * len(each.building.measures)
        for measure, saving in zip(each.building.measures, savings, strict=True):
            cases[measure.category].append(_Case(each, measure, saving))
    found = [
        _recommendation(entry, own, len(similar)) for each in cases.values() if (own := _shown(entry, each))
    ]
    return sorted(found, key=lambda each: (-(each.saving_percent or 0), -each.applied_in, each.category))


def _shown(entry: Entry, cases: Sequence[_Case]) -> list[_Case]:
    """Those of other organisations count only if there are enough to hide each."""
    own = [each for each in cases if each.entry.organisation == entry.organisation]
    strangers = {each.entry.id for each in cases} - {each.entry.id for each in own}
    return list(cases) if len(strangers) >= FEWEST_STRANGERS else own


def _mean(figures: Sequence[float]) -> float | None:
    return rough(fmean(figures)) if figures else None


def _recommendation(entry: Entry, cases: Sequence[_Case], similar: int) -> Recommendation:
    area, annual_kwh = entry.building.area_m2, entry.summary.annual_kwh.get(TOTAL)
    priced = _shown(
        entry,
        [
            each
            for each in cases
            if each.measure.investment is not None and each.entry.currency == entry.currency
        ],
    )
    sized = _shown(entry, [each for each in priced if each.entry.building.area_m2]) if area else []
    # Those that were lost in the scatter count too, or only successes would be averaged.
    told = [
        each
        for each in cases
        if each.saving and each.saving.percent is not None and each.saving.status != "provisional"
    ]
    percents = [each.saving.percent or 0 for each in _shown(entry, told) if each.saving]
    names = Counter(each.measure.name for each in cases if each.entry.organisation == entry.organisation)
    category = cases[0].measure.category
    return Recommendation(
        category=category,
        applied_in=len({each.entry.id for each in cases}),
        similar_buildings=similar,
        applied_here=any(each.category is category for each in entry.building.measures),
        examples=[name for name, _ in names.most_common(_MOST_EXAMPLES)],
        average_investment=_mean([each.measure.investment or 0 for each in priced]),
        expected_investment=_mean(
            [
                (area or 0) * (each.measure.investment or 0) / (each.entry.building.area_m2 or 1)
                for each in sized
            ]
        ),
        measured=len(percents),
        saving_percent=_mean(percents),
        expected_saving_kwh=_mean([each * annual_kwh / 100 for each in percents] if annual_kwh else []),
    )
