"""Each building among those that are like it (SHERPA, section 3.4.1)."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean, quantiles
from typing import Literal

from gridshed.portfolio.records import TOTAL, Building
from gridshed.portfolio.results import Summary

Indicator = Literal["area", "occupants"]
Likeness = tuple[tuple[str, ...], tuple[object, ...]]  # a criterion, and its facts

FEWEST_PEERS = 5
FEWEST_STRANGERS = 3  # fewer buildings of other organisations would show through an aggregate
GRADE_EDGES = (10, 25, 50, 75, 90)
_OWN, _USE, _BUILT, _HOURS, _DAYS = (
    "organisation",
    "use_type",
    "construction_type",
    "hours_per_day",
    "days_per_week",
)
CRITERIA = (
    (_OWN, _USE, _BUILT, _HOURS, _DAYS),
    (_OWN, _USE, _BUILT, _DAYS),
    (_OWN, _USE, _HOURS, _DAYS),
    (_OWN, _USE, _DAYS),
    (_OWN, _USE),
    (_OWN, _BUILT, _HOURS, _DAYS),
    (_OWN, _BUILT, _DAYS),
    (_OWN, _BUILT),
    (_OWN,),
    (_OWN, "postal_code", _USE),
    ("postal_code", _USE),
    (_USE,),
)


@dataclass(frozen=True, eq=False)
class Entry:
    id: str
    organisation: str
    currency: str
    building: Building
    summary: Summary

    @cached_property
    def traits(self) -> dict[str, object]:
        """Spelling and spaces make no two buildings unlike."""
        given = {name: getattr(self.building, name) for name in (_USE, _BUILT, _HOURS, _DAYS, "postal_code")}
        plain = {
            name: "".join(each.casefold().split()) if isinstance(each, str) else each
            for name, each in given.items()
        }
        return plain | {_OWN: self.organisation}

    @cached_property
    def likenesses(self) -> list[Likeness]:
        """One for each of the criteria that it has all the facts for."""
        keys = ((criterion, tuple(self.traits[name] for name in criterion)) for criterion in CRITERIA)
        return [key for key in keys if None not in key[1]]

    def intensity(self, carrier: str = TOTAL, per: Indicator = "area") -> float | None:
        """kWh a year for each m² or occupant."""
        kwh = self.summary.annual_kwh.get(carrier)
        size = self.building.area_m2 if per == "area" else self.building.occupants
        return kwh / size if kwh and kwh > 0 and size else None


@dataclass(frozen=True)
class Comparison:
    criterion: list[str]  # the facts that the group has in common
    buildings: int
    intensity: float
    percentile: float
    grade: str
    dispersion: float | None  # (Q3 - Q1) / (Q3 + Q1)
    mean: float | None  # this and the rest are withheld if a stranger would show through
    edges: list[float] | None  # between the grades


@dataclass
class _Group:
    values: list[float] = field(default_factory=list)
    owners: Counter[str] = field(default_factory=Counter)

    @cached_property
    def ordered(self) -> list[float]:
        return sorted(self.values)

    @cached_property
    def edges(self) -> list[float]:
        twentieths = quantiles(self.ordered, n=20, method="inclusive")
        return [twentieths[each // 5 - 1] for each in GRADE_EDGES]

    @cached_property
    def dispersion(self) -> float:
        return (self.edges[3] - self.edges[1]) / (self.edges[3] + self.edges[1])

    def percentile(self, value: float) -> float:
        """The inverse of `edges`. Buildings that tie share the middle of their places."""
        values = self.ordered
        below, until = bisect_left(values, value), bisect_right(values, value)
        if until > below or below in (0, len(values)):
            place = (below + until - 1) / 2
        else:
            place = below - 1 + (value - values[below - 1]) / (values[below] - values[below - 1])
        return min(max(100 * place / (len(values) - 1), 0), 100)


def grade_at(percentile: float) -> str:
    return "ABCDEF"[bisect_left(GRADE_EDGES, percentile - 1e-9)]


class Stock:
    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = {each.id: each for each in entries}
        self._groups: dict[tuple[str, Indicator], dict[Likeness, _Group]] = {}

    def _groups_of(self, entry: Entry, carrier: str, per: Indicator) -> list[tuple[Likeness, _Group]]:
        if (groups := self._groups.get((carrier, per))) is None:
            found: dict[Likeness, _Group] = defaultdict(_Group)
            for each in self.entries.values():
                if not each.building.doubt and (value := each.intensity(carrier, per)):
                    for key in each.likenesses:
                        found[key].values.append(value)
                        found[key].owners[each.organisation] += 1
            groups = self._groups[carrier, per] = {
                key: each for key, each in found.items() if len(each.values) >= FEWEST_PEERS
            }
        return sorted(
            ((key, groups[key]) for key in entry.likenesses if key in groups),
            key=lambda each: each[1].dispersion,
        )

    def grade(self, entry: Entry, carrier: str = TOTAL, per: Indicator = "area") -> str | None:
        """In its most compact group."""
        value = entry.intensity(carrier, per)
        groups = self._groups_of(entry, carrier, per) if value else []
        return grade_at(groups[0][1].percentile(value)) if value and groups else None

    def comparisons(self, entry: Entry, carrier: str = TOTAL, per: Indicator = "area") -> list[Comparison]:
        """The most compact group first."""
        value = entry.intensity(carrier, per)
        return (
            [_compared(entry, value, *each) for each in self._groups_of(entry, carrier, per)] if value else []
        )


def _compared(entry: Entry, value: float, key: Likeness, group: _Group) -> Comparison:
    strangers = len(group.values) - group.owners[entry.organisation]
    is_open, percentile = not 0 < strangers < FEWEST_STRANGERS, group.percentile(value)
    return Comparison(
        criterion=list(key[0]),
        buildings=len(group.values),
        intensity=round(value, 2),
        percentile=round(percentile, 1),
        grade=grade_at(percentile),
        dispersion=round(group.dispersion, 3) if is_open else None,
        mean=rough(fmean(group.values)) if is_open else None,
        edges=[rough(each) for each in group.edges] if is_open else None,
    )


def rough(figure: float) -> float:
    """A percentile may be one building's own figure, by which it could be recognised."""
    return float(f"{figure:.3g}")


def league(entries: Iterable[Entry], carrier: str = TOTAL) -> Sequence[Entry]:
    """The greatest fall in use first."""
    ranked = (each for each in entries if carrier in each.summary.change_percent)
    return sorted(ranked, key=lambda each: (each.summary.change_percent[carrier], each.id))


def candidates(entries: Iterable[Entry]) -> Sequence[Entry]:
    """For demand response, the largest shed first."""
    able = [(each, shed.kw) for each in entries if (shed := each.summary.flexibility) and shed.kw > 0]
    return [each for each, _ in sorted(able, key=lambda each: (-each[1], each[0].id))]
