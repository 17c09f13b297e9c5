"""What every part of the link works with."""

from dataclasses import dataclass

from gridshed.clock import Clock
from gridshed_ven.agenda import Agenda
from gridshed_ven.link.transport import Transport
from gridshed_ven.resources import HealthNow
from gridshed_ven.site import Site
from gridshed_ven.state import State


@dataclass(frozen=True)
class Context:
    site: Site
    transport: Transport
    agenda: Agenda
    state: State
    clock: Clock
    health_now: HealthNow
