"""A party's account, and what was booked to it over some days."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from gridshed.transactive.records import Entry, Product

Metering = Literal["hour", "15min", "5min"]


@dataclass(frozen=True, kw_only=True)
class Account:
    party: str
    name: str
    currency: str
    time_zone: str
    metering: Metering
    joined_at: datetime
    metered_until: datetime | None
    balance: Decimal  # below zero, it owes
    credit_limit: Decimal | None
    credit_used: Decimal


@dataclass(frozen=True, kw_only=True)
class Line:
    kind: Entry
    product: Product
    transactions: int
    bought_kwh: Decimal
    sold_kwh: Decimal
    amount: Decimal  # to its credit

    @property
    def title(self) -> str:
        return _TITLES[self.kind].format(self.product).capitalize()


_TITLES = {
    Entry.TRADE: "{} traded ahead",
    Entry.OPTION: "options on {}",
    Entry.EXERCISE: "{} under options",
    Entry.BALANCING: "{} balanced",
    Entry.PAYMENT: "payments",
}


@dataclass(frozen=True)
class DayTotal:
    day: date
    charged: Decimal  # less what it earned; payments are left out


@dataclass(frozen=True, kw_only=True)
class Statement:
    """Money is by the day on which it was booked, and the meter by the day of delivery."""

    party: str
    currency: str
    first_day: date
    last_day: date
    opening_balance: Decimal
    lines: list[Line]
    closing_balance: Decimal
    by_day: list[DayTotal]
    metered_kwh: Decimal
    unbalanced_intervals: int  # that are over, and lack a reading or a price
