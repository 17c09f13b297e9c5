"""Reads a file of bills, and accounts for all the energy in it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.bill_columns import Amounts, BillOptions, amounts_in, columns_of, role_of
from gridshed.portfolio.files.bill_periods import LONGEST_DAYS, Period, Periods
from gridshed.portfolio.files.quantities import EnergyUnit, carrier_in, is_water, unit_in
from gridshed.portfolio.files.sheets import RowFault, Sheet, plain
from gridshed.portfolio.records import Carrier
from gridshed.portfolio.results import Bill
from gridshed.series.numbers import unit_suffix
from gridshed.series.tables import Row

_MOST_KWH = 1e13
_HOTTEST_MONTH_C = 42


class Account(NamedTuple):
    building: str  # "" if the file names none
    meter: str  # likewise
    carrier: Carrier


@dataclass
class BillFile:
    """For each carrier, the bills and `left_out_kwh` add up to `given_kwh`."""

    bills: dict[Account, list[Bill]] = field(default_factory=dict)
    lines: dict[Account, int] = field(default_factory=dict)  # the first of each
    given_kwh: dict[Carrier, float] = field(default_factory=lambda: defaultdict(float))
    left_out_kwh: dict[Carrier, float] = field(default_factory=lambda: defaultdict(float))
    faults: list[RowFault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how it was understood


def read_bills(data: bytes, options: BillOptions) -> BillFile:
    sheet = Sheet.read(data, lambda label: role_of(label) or label == options.column, "start,end,kwh")
    found = _Reader(sheet, options).read(amounts_in(sheet, options)) if sheet.rows else BillFile()
    found.faults = sorted(dict.fromkeys(sheet.faults), key=lambda each: each.line)
    if not found.bills:
        raise GridshedError(
            f"line {found.faults[0].line}: {found.faults[0].cause}"
            if found.faults
            else "the file has no bills"
        )
    return found


@dataclass
class _Charges:
    """The rows of one account for the same days."""

    parts: dict[str, tuple[int, Bill]] = field(default_factory=dict)  # such as the peak, with its first line
    replaced_kwh: Counter[float] = field(default_factory=Counter)


class _Reader:
    def __init__(self, sheet: Sheet, options: BillOptions) -> None:
        self._sheet, columns = sheet, columns_of(sheet)
        self._texts = {
            role: sheet.texts(columns.get(role)) for role in ("building", "meter", "carrier", "unit")
        }
        accounts = [
            (*names, (unit := unit_in(unit_name)) and unit.carrier)
            for *names, unit_name in zip(*self._texts.values(), strict=True)
        ]
        periods = Periods(sheet, columns, options, accounts)
        self._periods, self._means_f = periods.found, _temperatures_f(sheet, columns.get("temperature"))
        self._latest = datetime.now(UTC).date() + timedelta(LONGEST_DAYS)
        self._parts = sheet.texts(columns.get("part"))
        self._seen: dict[tuple[Account, Period], _Charges] = defaultdict(_Charges)
        self.found = BillFile(notes=periods.notes)

    def read(self, columns: Iterable[Amounts]) -> BillFile:
        for amounts in columns:
            self._read_column(amounts)
        for (account, _), own in self._seen.items():
            whole = _together([bill for _, bill in own.parts.values()])
            self.found.bills.setdefault(account, []).append(whole)
        return self.found

    def _read_column(self, amounts: Amounts) -> None:
        sheet, label = self._sheet, self._sheet.label(amounts.column)
        understood: dict[str, None] = {}
        for place, (row, figure) in enumerate(zip(sheet.rows, sheet.numbers(amounts.column), strict=True)):
            building, meter, fuel, unit_name = (each[place] for each in self._texts.values())
            unit = unit_in(unit_suffix(row.cell(amounts.column))) or amounts.unit or unit_in(unit_name)
            if figure is None:
                sheet.refuse(row, f"{excerpt(label)} is empty")
            elif is_water(fuel, unit):
                sheet.refuse(row, f"{excerpt(fuel)} is not energy")
            elif not unit:
                sheet.refuse(row, f"{excerpt(unit_name)} is no unit of energy")
            elif isinstance(figure, str) or abs(figure * unit.kwh) > _MOST_KWH:
                sheet.refuse(row, f"{excerpt(row.cell(amounts.column))} is not an amount of energy")
            else:
                carrier = carrier_in(fuel) or amounts.carrier or unit.carrier
                self._take(place, Account(building, meter, carrier), figure, unit, amounts.per_day)
                understood[_understood(label, unit, carrier, amounts.per_day)] = None
        self.found.notes += understood

    def _take(self, place: int, account: Account, figure: float, unit: EnergyUnit, per_day: bool) -> None:
        row, period, kwh = self._sheet.rows[place], self._periods[place], figure * unit.kwh
        cause = period if isinstance(period, str) else self._fault_of(period)
        if per_day:
            kwh *= 0 if cause or isinstance(period, str) else (period[1] - period[0]).days
        self.found.given_kwh[account.carrier] += kwh
        if cause or isinstance(period, str):
            self.found.left_out_kwh[account.carrier] += kwh
            self._sheet.refuse(row, cause or "")
        else:
            given = f"{figure:.12g} {unit.name}{' a day' * per_day}"
            self._add(row, account, Bill(*period, kwh, self._means_f[place], given), self._parts[place])

    def _fault_of(self, period: Period) -> str | None:
        start, end = period
        if not 0 < (end - start).days <= LONGEST_DAYS:
            return f"from {start} to {end} is not 1 to {LONGEST_DAYS} days"
        if start.year < 1970 or end > self._latest:
            return f"{start} is {'before 1970' if start.year < 1970 else 'far in the future'}"
        return None

    def _add(self, row: Row, account: Account, bill: Bill, part: str) -> None:
        """Of two for the same days and part the later stands, unless one is a credit."""
        self.found.lines.setdefault(account, row.line)
        own = self._seen[account, (bill.start, bill.end)]
        if part not in own.parts:
            own.parts[part] = row.line, bill
            return
        line, earlier = own.parts[part]
        if own.replaced_kwh[-bill.kwh]:  # it cancels a bill that is left out already
            own.replaced_kwh[-bill.kwh] -= 1
            self.found.left_out_kwh[account.carrier] += bill.kwh
        elif min(earlier.kwh, bill.kwh) <= 0 and earlier.kwh != bill.kwh:
            own.parts[part] = line, _together([earlier, bill])
        else:
            own.parts[part] = line, bill
            own.replaced_kwh[earlier.kwh] += 1
            self.found.left_out_kwh[account.carrier] += earlier.kwh
            fate = "repeats it, and is counted once" if earlier.kwh == bill.kwh else "is taken to correct it"
            self._sheet.remark(row, f"it has the days of line {line}, and {fate}")


def _together(bills: Sequence[Bill]) -> Bill:
    return bills[-1]._replace(
        kwh=sum(each.kwh for each in bills), given=" and ".join(each.given for each in bills)
    )


def _understood(label: str, unit: EnergyUnit, carrier: Carrier, per_day: bool) -> str:
    factor = f", at {unit.kwh:.5g} kWh each" * (unit.kwh != 1)
    return f"{excerpt(label)} is {carrier} in {unit.name}{' a day' * per_day}{factor}"


def _temperatures_f(sheet: Sheet, column: int | None) -> list[float | None]:
    """Without a unit they are °F if some bill is too hot for °C."""
    figures = [
        each if isinstance(each, float) and -60 < each < 120 else None for each in sheet.numbers(column)
    ]
    words = set(plain(sheet.label(column)).split()) if column is not None else set()
    if words & {"f", "degf", "fahrenheit"} or any(each > _HOTTEST_MONTH_C for each in filter(None, figures)):
        return figures
    return [None if each is None else each * 1.8 + 32 for each in figures]
