"""The parts of a running VEN that the others work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from gridshed.clock import Clock
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.controller import Controller
from gridshed_ven.link.context import Contact
from gridshed_ven.site import Site
from gridshed_ven.state import State


@dataclass
class Sensed:
    """A sensor's latest word."""

    value: float | None = None
    read_at: datetime | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Running:
    site: Site
    clock: Clock
    state: State
    agenda: Agenda
    controller: Controller
    connect: Callable[[Device], Adapter]
    dry_run: bool = False
    contact: Contact = field(default_factory=Contact)
    load_kw: Sensed = field(default_factory=Sensed)
    outdoor_f: Sensed = field(default_factory=Sensed)
