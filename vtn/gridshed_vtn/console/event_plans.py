"""Reads the event form into a plan for the services."""

from collections.abc import Awaitable
from dataclasses import asdict
from datetime import tzinfo
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, Field

from gridshed.domain.events import Event
from gridshed.validation import Number
from gridshed_vtn.bodies.events import EventEdit
from gridshed_vtn.console.kit import FormError, Visit, forms
from gridshed_vtn.services import event_targets, groups, vens
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.event_steps import COLUMNS, Plan, Step
from gridshed_vtn.services.event_targets import Named
from gridshed_vtn.services.events import LONGEST_EVENT_S
from gridshed_vtn.store.events import StoredEvent

T = TypeVar("T")

MOST_ROWS = 1000


class _Row(BaseModel):
    duration_s: Annotated[int, Field(ge=1, le=LONGEST_EVENT_S)] | None = None
    mode: Annotated[float, Field(ge=0, le=3)] | None = None
    price: Number | None = None
    load_kw: Number | None = None


class _Form(BaseModel):
    rows: Annotated[list[_Row], Field(max_length=MOST_ROWS)] = []
    open_ended: bool = False
    starts_now: bool = False
    since_s: Annotated[int, Field(ge=0, le=10**10)] = 0
    audience: Literal["program", "chosen"] = "program"
    utc_offset: Annotated[str, Field(pattern=r"^[+-]\d\d:\d\d$")] = ""


def start_fields(event: Event, zone: tzinfo) -> tuple[str, str]:
    """The local time, and its offset if a clock change makes that time come twice."""
    local = event.start.astimezone(zone)
    repeated = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
    return f"{local:%Y-%m-%dT%H:%M}", local.isoformat()[-6:] * repeated


async def read(visit: Visit, before: tuple[StoredEvent, tzinfo, Named] | None) -> Plan:
    """An edit names only the start and targets that were changed, so that the rest stays to the second."""
    form, given = visit.read(_Form), dict[str, object]()
    named = Named(*(visit.texts(name) if form.audience == "chosen" else [] for name in Named._fields))
    if form.audience == "chosen" and not any(named):
        raise FormError({"audience": "choose at least one VEN, group or resource"})
    if not before or named != before[2]:
        given["targets"] = await _targets(visit, named, before[0].event if before else None)
    terms = visit.read(EventEdit, blanks_clear=bool(before), **given).terms()
    start = (terms.pop("start", ""), form.utc_offset)
    if not (before or form.starts_now or start[0]):
        raise FormError({"start": "is required"})
    if (
        start[0]
        and not form.starts_now
        and not (before and start == start_fields(before[0].event, before[1]))
    ):
        terms["start"] = "".join(start)
    return Plan(terms, _steps(form, forms.indexes(visit.form, "rows")), form.starts_now, form.since_s)


def _steps(form: _Form, numbers: list[int]) -> tuple[Step, ...]:
    if not form.rows or len(form.rows) != len(numbers):
        raise FormError({"": "give each interval a length, and a mode, a price or a load"})
    if form.open_ended and len(form.rows) > 1:
        raise FormError({"": "an event that runs until it is cancelled has only one interval"})
    needed = [field for field in COLUMNS if any(getattr(row, field) is not None for row in form.rows)]
    faults = {
        f"rows.{number}.{field}": "is required" + ", as other intervals have one" * (field in COLUMNS)
        for number, row in zip(numbers, form.rows, strict=True)
        for field in (*["duration_s"] * (not form.open_ended), *needed)
        if getattr(row, field) is None
    }
    if faults:
        raise FormError(faults)
    return tuple(
        Step(0 if form.open_ended else row.duration_s or 0, row.mode, row.price, row.load_kw)
        for row in form.rows
    )


async def _targets(visit: Visit, named: Named, before: Event | None) -> dict[str, object]:
    """Those that the VTN only passes on, which the form does not show, are kept."""
    run = visit.vtn.run
    parts = await _blaming("resources", run(event_targets.resources_named, named.resources))
    targets = (asdict(before.targets) if before else {}) | {
        "ven_ids": await _blaming("vens", run(vens.named, named.vens)),
        "groups": await _blaming(
            "groups", run(lambda tx: [groups.get(tx, each, InvalidError).id for each in named.groups])
        ),
        "resources": [each._asdict() for each in parts],
    }
    return {kind: found for kind, found in targets.items() if found}


async def _blaming(field: str, lookup: Awaitable[T]) -> T:
    try:
        return await lookup
    except InvalidError as error:
        raise FormError({field: str(error)}) from None
