"""What each column of a file of bills holds."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.quantities import (
    EnergyUnit,
    carrier_in,
    is_an_amount,
    is_per_day,
    unit_in,
    unit_named,
)
from gridshed.portfolio.files.sheets import Sheet, plain
from gridshed.portfolio.records import Carrier

Ends = Literal["inclusive", "exclusive"]

# The first that fits a label is its role.
_ROLES = {
    "": r"\b(due|next|paid|payment|degree|hdd|cdd|demand|export(ed)?|received|generat\w+|solar|register)\b"
    r"|^(?!.*\bdate\b).*\b(previous|prior|present|current|start|end|meter) read(ing)?\b",
    "days": r"^(?!.*\b(per|date)\b).*\b(days|tage)\b",
    "start": r"\b(start(ing)?|begin(ning)?|from|von|startdate)\b(?!.*\bto\b)|\b(previous|prior) .*date\b",
    "end": r"\b(end(ing)?|until|through|thru|bis|enddate)\b|^(?!.*\bfrom\b).*\bto\b",
    "period": r"^(bill(ing)? |service )?(period|from to|dates)$",
    "month": r"^(bill(ing)? |usage |year )?(month|monat)$",
    "year": r"^(data |calendar )?(year|jahr)$",
    "invoiced": r"\b(invoice|statement|bill(ing)?) date\b",
    "date": r"\b(date|datum|timestamp)\b",
    "temperature": r"\b(temp(erature)?|outdoor|oat)\b",
    "unit": r"^(usage |consumption |energy )?(units?|uom|unit of measure)$",
    "carrier": r"^(carrier|fuel|commodity|utility|service|energy|meter)?( ?type)?$",
    "meter": r"^(meter|account|mpan|mprn|cups)( (id|no|number|name|serial))?$",
    "building": r"^(building|site|property|ref)( (id|ref|no|number|code|name))?$",
    "part": r"^((rate|tariff|time) (period|band)|(tou|time of use)( period)?|tier)$",
    "amount": r"\b(usage|use|consumption|quantity|energy|verbrauch)\b",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_NO_AMOUNT = re.compile(r"bill|amount|\b(id|no|number|code|type)\b")  # unless it names a unit
_SECOND_BEST = re.compile(r"account|(building|site|property) name")
_REGISTER = re.compile(r"\b(read(ing)?s?|cumulative|register|index|\w*stand)\b")


@dataclass(frozen=True, kw_only=True)
class BillOptions:
    """What a file of bills may leave open."""

    column: str | None = None
    unit: str | None = None
    carrier: Carrier | None = None
    ends: Ends | None = None
    day_first: bool | None = None


class Amounts(NamedTuple):
    column: int
    unit: EnergyUnit | None  # None: each row names its own
    carrier: Carrier | None  # as far as the label or the options say
    per_day: bool


def role_of(label: str) -> str:
    if not (words := plain(label)):
        return ""
    role = next((role for role, pattern in _PATTERNS.items() if pattern.search(words)), None)
    if role != "" and unit_in(label):
        return "amount" if is_an_amount(label) else ""
    if role in (None, "amount"):
        return (
            "amount"
            if (role or carrier_in(label)) and is_an_amount(label) and not _NO_AMOUNT.search(words)
            else ""
        )
    return role or ""


def columns_of(sheet: Sheet) -> dict[str, int]:
    """The first of each role. A meter goes before an account, and a building's id before its name."""
    labelled = sorted(
        enumerate(sheet.header.cells), key=lambda each: bool(_SECOND_BEST.match(plain(each[1])))
    )
    return {role: column for column, label in reversed(labelled) if (role := role_of(label))}


def amounts_in(sheet: Sheet, options: BillOptions) -> list[Amounts]:
    """One column for each carrier, electricity first."""
    labels = sheet.header.cells
    columns = (
        [sheet.column(options.column)]
        if options.column
        else [n for n, each in enumerate(labels) if role_of(each) == "amount"]
    )
    if not columns:
        raise GridshedError(
            "no column holds energy, such as kWh or therms; name one with --column and --unit"
        )
    given = unit_named(options.unit) if options.unit else None
    columns = [n for n in columns if unit_in(labels[n])] or columns
    by_carrier: dict[Carrier | None, list[Amounts]] = {}
    for column in columns:
        label = labels[column]
        if not (unit := given or unit_in(label)) and "unit" not in columns_of(sheet):
            raise GridshedError(
                f"the column {excerpt(label)} names no unit; give --unit, such as kWh or therm"
            )
        amounts = Amounts(column, unit, carrier_in(label), is_per_day(label))
        by_carrier.setdefault(amounts.carrier or (unit.carrier if unit else None), []).append(amounts)
    if options.carrier:
        if len(by_carrier) > 1 and options.carrier not in by_carrier:
            raise GridshedError(f"no column is of {options.carrier}; name one with --column")
        own = by_carrier.get(options.carrier) or by_carrier.popitem()[1]
        return [_the_one(sheet, own)._replace(carrier=options.carrier)]
    return [_the_one(sheet, by_carrier[each]) for each in (*Carrier, None) if each in by_carrier]


def _the_one(sheet: Sheet, alike: list[Amounts]) -> Amounts:
    """A bill's whole, in energy rather than volume."""

    def rank(each: Amounts) -> tuple[bool, ...]:
        is_volume = bool(each.unit and each.unit.is_volume)
        return each.per_day, "total" not in plain(sheet.label(each.column)), is_volume

    best = [each for each in alike if rank(each) == min(map(rank, alike))]
    if len({each.unit for each in best}) < len(best):
        labels = ", ".join(excerpt(sheet.label(each.column)) for each in best[:6])
        raise GridshedError(f"several columns could hold the energy: {labels}; name one with --column")
    if _is_register(sheet, best[0].column):
        raise GridshedError(
            f"{excerpt(sheet.label(best[0].column))} is a running total; give each bill's own use in a column"
        )
    return best[0]


def _is_register(sheet: Sheet, column: int) -> bool:
    if not _REGISTER.search(plain(sheet.label(column))):
        return False
    figures = [each for each in sheet.numbers(column) if isinstance(each, float)]
    return len(set(figures)) > 3 and sorted(figures) in (figures, figures[::-1])
