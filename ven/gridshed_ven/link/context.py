"""What every part of the link works with."""

from dataclasses import dataclass, field
from datetime import datetime

from gridshed.clock import Clock
from gridshed_ven.agenda import Agenda
from gridshed_ven.link.transport import Transport
from gridshed_ven.resources import HealthNow
from gridshed_ven.site import Site
from gridshed_ven.state import State


@dataclass
class Contact:
    """How the link is faring."""

    heard_at: datetime | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Context:
    site: Site
    transport: Transport
    agenda: Agenda
    state: State
    clock: Clock
    health_now: HealthNow
    contact: Contact = field(default_factory=Contact)
    dry_run: bool = False
