"""What passes between the parties to a market. Prices are per kWh."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from gridshed.transactive.blocks import Block

PROVIDER = "provider"  # a party; each of the others is a VEN, by its id


class Product(StrEnum):
    ENERGY = "energy"
    TRANSPORT = "transport"


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


class Option(StrEnum):
    CALL = "call"  # its buyer may buy at the strike
    PUT = "put"  # its buyer may sell at the strike


class Entry(StrEnum):
    TRADE = "trade"
    OPTION = "option"
    EXERCISE = "exercise"
    BALANCING = "balancing"
    PAYMENT = "payment"


DELIVERED = (Entry.TRADE, Entry.EXERCISE, Entry.BALANCING)  # those that make up a position


class Subject(StrEnum):
    REQUEST = "request"  # for a tender
    USAGE = "usage"
    PRICE = "price"


@dataclass(frozen=True, kw_only=True)
class Indication(Block):
    """It binds nobody."""

    party: str | None
    subject: Subject
    product: Product
    kw: Decimal | None = None
    price: Decimal | None = None


@dataclass(frozen=True, kw_only=True)
class Tender(Block):
    """`side` is what its party would do. For an option, `price` is the premium."""

    id: str
    party: str | None  # None: another facility, which stays anonymous
    side: Side
    product: Product
    kw: Decimal
    left_kw: Decimal
    price: Decimal
    expires_at: datetime
    option: Option | None = None
    strike: Decimal | None = None
    withdrawn: bool = False


@dataclass(frozen=True, kw_only=True)
class Transaction(Block):
    """The buyer owes the seller `amount`. In a payment, the seller has paid the buyer that much."""

    id: str
    at: datetime
    by: str | None  # the user who made it
    kind: Entry
    product: Product
    buyer: str | None
    seller: str | None
    kj: Decimal
    price: Decimal
    amount: Decimal
    source: str | None = None  # the tender that was accepted, or the option that was exercised
    option: Option | None = None
    strike: Decimal | None = None

    @property
    def kw(self) -> Decimal:
        """Exact, but for a balancing."""
        return self.kj / self.seconds


@dataclass(frozen=True, kw_only=True)
class Holding(Block):
    """All that a party has bought of one interval, less what it has sold."""

    product: Product
    kj: Decimal


@dataclass(frozen=True, kw_only=True)
class Delivery(Block):
    """What a facility's meter took from the grid."""

    kj: Decimal
