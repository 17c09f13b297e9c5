"""What was found for the buildings that the caller may see. The others only join aggregates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from gridshed.portfolio import advice
from gridshed.portfolio.advice import Recommendation
from gridshed.portfolio.records import TOTAL
from gridshed.portfolio.results import Analysis, Summary
from gridshed.portfolio.stock import Entry, Stock, candidates, league
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.portfolio import buildings, organisations
from gridshed_vtn.services.portfolio.buildings import Owned
from gridshed_vtn.store.portfolio import analyses
from gridshed_vtn.store.portfolio import buildings as building_store
from gridshed_vtn.store.portfolio import organisations as organisation_store

Order = Literal["name", "intensity", "change", "shed"]

SUMMARY, ANALYSIS = TypeAdapter(Summary), TypeAdapter(Analysis)


@dataclass(frozen=True, kw_only=True)
class Wanted:
    organisation: str | None = None
    search: str = ""  # part of a name, a `ref`, a use or a postal code
    grade: str | None = None
    order: Order = "name"  # the last two leave out buildings that have no such figure


class Shown(NamedTuple):
    stock: Stock  # everybody's, so only its aggregates may be passed on
    entries: Sequence[Entry]
    owners: Mapping[str, str]  # names, by id
    pending: set[str]


class Dashboard(NamedTuple):
    owned: Owned
    stock: Stock
    entry: Entry
    analysis: Analysis
    pending: bool

    @property
    def recommendations(self) -> list[Recommendation]:
        return advice.recommendations(self.stock, self.entry)


def _stock(tx: Transaction) -> Stock:
    """Only the buildings that have changed are read again."""
    currencies = {each.id: each.currency for each in organisation_store.of(tx.connection, None)}
    stamps, kept = analyses.stamps(tx.connection), tx.memory.stock[-1] if tx.memory.stock else None
    if kept and kept[:2] == (stamps, currencies):
        return kept[2]
    same = (
        {id: kept[2].entries[id] for id in stamps if kept[0].get(id) == stamps[id]}
        if kept and kept[1] == currencies
        else {}
    )
    summaries = analyses.summaries(tx.connection, stale := stamps.keys() - same.keys())
    read = (
        Entry(id, owner, currencies[owner], record, SUMMARY.validate_json(summaries.get(id, "{}")))
        for id, owner, record, *_ in building_store.by_id(tx.connection, stale).values()
    )
    stock = Stock([*same.values(), *read])
    tx.memory.stock[:] = [(stamps, currencies, stock)]
    return stock


_ORDERS: dict[Order, Callable[[Sequence[Entry]], Sequence[Entry]]] = {
    "name": lambda entries: entries,
    "intensity": lambda entries: sorted(entries, key=lambda each: -(each.intensity() or 0)),
    "change": league,
    "shed": candidates,
}


def shown(tx: Transaction, wanted: Wanted) -> Shown:
    seen = [organisations.get(tx, wanted.organisation)] if wanted.organisation else organisations.visible(tx)
    owners, stock, search = {each.id: each.name for each in seen}, _stock(tx), wanted.search.casefold()

    def is_wanted(entry: Entry) -> bool:
        facts = (entry.building.name, entry.building.ref, entry.building.use_type, entry.building.postal_code)
        found = not search or any(search in each.casefold() for each in facts if each)
        return found and (not wanted.grade or stock.grade(entry, TOTAL) == wanted.grade)

    own = (each for each in stock.entries.values() if each.organisation in owners and is_wanted(each))
    entries = _ORDERS[wanted.order](sorted(own, key=lambda each: (each.building.title.casefold(), each.id)))
    return Shown(stock, entries, owners, analyses.pending(tx.connection) & {each.id for each in entries})


def dashboard(tx: Transaction, building_id: str) -> Dashboard:
    owned, stock = buildings.get(tx, building_id), _stock(tx)
    found = analyses.find(tx.connection, owned.id)
    analysis = ANALYSIS.validate_json(found.analysis) if found else Analysis(Summary())
    return Dashboard(
        owned, stock, stock.entries[owned.id], analysis, owned.id in analyses.pending(tx.connection)
    )
