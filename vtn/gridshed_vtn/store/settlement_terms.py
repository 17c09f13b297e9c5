"""A program's rules of settlement, in every version, and the facts about a site that bear on it."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from gridshed.domain.baselines import Method, Tuning
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.settlement import settlement_rules, site_facts


class Settles(StrEnum):
    VTN = "vtn"
    VEN = "ven"
    LOWER = "lower"


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    method: Method = Method.NYISO_CBL
    tuning: Tuning = field(default_factory=Tuning)
    holidays: str | None = None  # None: the country of the site's zone
    excluded_days: tuple[date, ...] = ()
    tolerance_percent: float = 1  # of the baseline
    tolerance_kw: float = 0.5
    settles: Settles = Settles.VTN
    rate_per_kwh: Decimal | None = None  # None: the event's prices
    negative_payments: bool = False
    version: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Facts:
    floor_area_sq_ft: float | None = None
    enablement_cost: float | None = None
    time_zone: str | None = None  # None: the program's
    excluded_periods: tuple[Span, ...] = ()
    meters: tuple[str, ...] = ()  # resources or rIDs that add up to the site; empty: they are found
    trust_readings: bool = False
    version: int = 0


_RULES, _FACTS = TypeAdapter(Rules), TypeAdapter(Facts)


def rules_of(connection: Connection, program_id: str, version: int | None = None) -> Rules:
    """The latest, unless a version is named. Version 0 is the defaults."""
    query = select(settlement_rules.c.rules).filter_by(program_id=program_id)
    if version is not None:
        query = query.filter_by(version=version)
    stored = connection.scalar(query.order_by(settlement_rules.c.version.desc()).limit(1))
    return _RULES.validate_python(stored or {})


def add_rules(connection: Connection, program_id: str, rules: Rules) -> None:
    row = {
        "program_id": program_id,
        "version": rules.version,
        "rules": _RULES.dump_python(rules, mode="json"),
    }
    connection.execute(settlement_rules.insert(), row)


def facts_of(connection: Connection, ven_id: str) -> Facts:
    return _FACTS.validate_python(
        connection.scalar(select(site_facts.c.facts).filter_by(ven_id=ven_id)) or {}
    )


def save_facts(connection: Connection, ven_id: str, facts: Facts) -> None:
    upsert(connection, site_facts, [{"ven_id": ven_id, "facts": _FACTS.dump_python(facts, mode="json")}])
