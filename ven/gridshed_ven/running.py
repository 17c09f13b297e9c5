"""The parts of a running VEN that the others work with."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from gridshed.clock import Clock
from gridshed.domain.timekeeping import Span
from gridshed.transactive.devices import Schedule
from gridshed.transactive.positions import Standing
from gridshed.transactive.records import Tender
from gridshed.transactive.statements import Account, Statement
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


@dataclass
class Dealings:
    """What the latest round of trading found and planned."""

    again: asyncio.Event = field(default_factory=asyncio.Event)  # set it to have another round at once
    fault: str | None = None
    warnings: list[str] = field(default_factory=list)
    steps: list[Span] = field(default_factory=list)
    site_kw: list[float] = field(default_factory=list)
    schedules: dict[str, Schedule] = field(default_factory=dict)  # by device
    remarks: dict[str, str] = field(default_factory=dict)  # why one has none, or what it cannot achieve
    tenders: list[Tender] = field(default_factory=list)
    account: Account | None = None
    standings: list[Standing] = field(default_factory=list)
    statement: Statement | None = None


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
    dealings: Dealings = field(default_factory=Dealings)
