"""An event's targets by the names that people know them by."""

from collections.abc import Sequence
from typing import NamedTuple

from gridshed.errors import excerpt
from gridshed_vtn.services import events
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import groups, programs, resources, vens
from gridshed_vtn.store.events import Resource, StoredEvent
from gridshed_vtn.store.programs import Program

_BETWEEN = " / "  # a VEN's name and its resource's


class Named(NamedTuple):
    vens: list[str]
    groups: list[str]
    resources: list[str]


def described(tx: Transaction, event_id: str) -> tuple[StoredEvent, Program, Named]:
    stored = events.get(tx, event_id)
    whole = [stored.ven_id] if stored.ven_id else stored.event.targets.ven_ids
    names = vens.names_of(tx.connection, {*whole, *(each.ven_id for each in stored.audience.resources)})
    group_names = (
        {each.id: each.name for each in groups.every(tx.connection)} if stored.audience.groups else {}
    )
    named = Named(
        [names.get(each, each) for each in whole],
        [group_names.get(each, each) for each in stored.audience.groups],
        [names.get(ven_id, ven_id) + _BETWEEN + resource for ven_id, resource in stored.audience.resources],
    )
    # Not narrowed: a manager's site may have left the program since.
    (program,) = (each for each in programs.page(tx.connection) if each.id == stored.program_id)
    return stored, program, named


def resources_matching(tx: Transaction, text: str, limit: int) -> list[str]:
    """For staff."""
    return resources.matching(tx.connection, _BETWEEN, text, limit)


def resources_named(tx: Transaction, labels: Sequence[str]) -> list[Resource]:
    """Either name may itself have a slash in it."""
    readings = {
        label: [
            (label[:at].strip(), label[at + 1 :].strip())
            for at, letter in enumerate(label[:410])
            if letter == "/"
        ]
        for label in labels
    }
    names = vens.names_of(tx.connection, {name for each in readings.values() for name, _ in each})
    ids = {ven_id: ven_id for ven_id in names} | {name: ven_id for ven_id, name in names.items()}
    owned = resources.by_ven(tx.connection, names)
    found = []
    for label, ways in readings.items():
        fitting = [
            Resource(ids[name], part) for name, part in ways if part in owned.get(ids.get(name, ""), ())
        ]
        if not fitting:
            raise InvalidError(f"{excerpt(label)} is no enrolled resource; write it as VEN{_BETWEEN}resource")
        found.append(fitting[0])
    return found
