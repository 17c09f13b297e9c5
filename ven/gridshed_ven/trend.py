"""The trend log: every write to equipment."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Outcome(StrEnum):
    UNCONFIRMED = "unconfirmed"  # it was about to be sent, and nothing more is known
    CONFIRMED = "confirmed"
    DIFFERS = "differs"  # the device took it, and reads otherwise
    FAILED = "failed"
    LEFT = "left"  # no write: somebody else has set the point, and their value stands


@dataclass(frozen=True, kw_only=True)
class Write:
    """A value of None is an empty BACnet slot: the device's own control."""

    id: str
    at: datetime
    strategy: str
    point: str
    device: str
    address: str
    purpose: str  # such as "high", "pre-cooling", "recovery" or "put back"
    event_id: str | None
    before: float | None
    value: float | None
    read_back: float | None = None
    outcome: Outcome = Outcome.UNCONFIRMED
    remark: str | None = None
