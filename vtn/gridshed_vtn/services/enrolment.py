"""Enrolling a VEN and its resources, and taking them out again."""

from collections.abc import Collection
from dataclasses import dataclass, field

from gridshed.errors import excerpt
from gridshed_vtn.services import audiences, copies, groups, price_events, programs, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction
from gridshed_vtn.services.plans import rounds
from gridshed_vtn.services.vens import Settings, some_of
from gridshed_vtn.store import groups as group_store
from gridshed_vtn.store import resources, ven_history
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.market import markets
from gridshed_vtn.store.vens import PROFILE_A, Ven

MOST_RESOURCES = 1000  # for each VEN


@dataclass(frozen=True)
class Wish:
    name: str
    ven_id: str | None = None
    programs: Collection[str] = ()
    groups: Collection[str] = ()  # ids or names; those that do not exist are made
    resources: Collection[str] = ()
    settings: Settings = field(default_factory=dict)


def create(tx: Transaction, wish: Wish) -> Ven:
    ven = vens.add(tx, wish.name, wish.ven_id, wish.settings)
    joining = [programs.get(tx, each, InvalidError) for each in dict.fromkeys(wish.programs)]
    its_groups = groups.ensure(tx, wish.groups) if wish.groups else []
    ven_store.enrol(tx.connection, [(ven.id, each.id) for each in joining])
    group_store.add_members(tx.connection, [(ven.id, each.id) for each in its_groups])
    resources.add(tx.connection, [(ven.id, each) for each in set(wish.resources)])
    audiences.refresh(tx, [ven.id])
    given = {
        "programs": [each.name for each in joining],
        "groups": [each.name for each in its_groups],
        "resources": wish.resources,
        **{name: [str(value)] for name, value in wish.settings.items() if value},
    }
    terms = (f"{kind} {some_of(values)}" for kind, values in given.items() if values)
    tx.record("ven.create", ven.id, "; ".join((ven.name, *terms)))
    return vens.get(tx, ven.id)


def join(tx: Transaction, ven_id: str, program_ids: Collection[str]) -> Ven:
    new = set(program_ids) - set(vens.get(tx, ven_id).programs)
    if joining := [programs.get(tx, each, InvalidError) for each in sorted(new)]:
        ven_store.enrol(tx.connection, [(ven_id, each.id) for each in joining])
        audiences.refresh(tx, [ven_id])
        tx.record("ven.join_program", ven_id, some_of([each.name for each in joining]))
    return vens.get(tx, ven_id)


def leave(tx: Transaction, ven_id: str, program_id: str) -> Ven:
    """The program's running and coming events are cancelled for it, and its thresholds and plan there go."""
    ven, program = vens.get(tx, ven_id), programs.get(tx, program_id)
    if program.id in ven.programs:
        ven_store.withdraw(tx.connection, ven.id, program.id)
        rounds.forget(tx, program, ven.id)
        audiences.refresh(tx, [ven.id])
        price_events.replan(tx, program, [ven.id])
        tx.record("ven.leave_program", ven.id, program.name)
    return vens.get(tx, ven.id)


def add_resources(tx: Transaction, ven_id: str, resource_ids: Collection[str]) -> Ven:
    ven = vens.get(tx, ven_id)
    present = set(resources.of(tx.connection, ven.id))
    if new := [each for each in dict.fromkeys(resource_ids) if each not in present]:
        check_resource_count(len(present) + len(new))
        resources.add(tx.connection, [(ven.id, each) for each in new])
        tx.record("ven.add_resources", ven.id, some_of(new))
    return ven


def check_resource_count(count: int) -> None:
    if count > MOST_RESOURCES:
        raise InvalidError(f"a VEN has at most {MOST_RESOURCES:,} resources")


def remove_resource(tx: Transaction, ven_id: str, resource_id: str) -> Ven:
    ven = vens.get(tx, ven_id)
    if resource_id not in resources.of(tx.connection, ven.id):
        raise NotFoundError(f"the VEN {excerpt(ven.name)} has no resource {excerpt(resource_id)}")
    for stored in groups.unfinished_events(tx):
        if (ven.id, resource_id) in stored.audience.resources:
            raise ConflictError(
                f"{excerpt(resource_id)} is a target of {stored.event.id}; cancel or retarget that first"
            )
    resources.remove(tx.connection, ven.id, resource_id)
    tx.record("ven.remove_resource", ven.id, resource_id)
    return ven


def delete(tx: Transaction, ven_id: str) -> None:
    ven = vens.get(tx, ven_id)
    if cause := why_kept(tx, ven):
        raise ConflictError(f"{excerpt(ven.name)} cannot be deleted: {cause}")
    for program_id in ven.programs:
        rounds.forget(tx, programs.get(tx, program_id), ven.id)
    ven_history.erase(tx.connection, ven.id)
    tx.stir(ven.id)
    tx.record("ven.delete", ven.id, ven.name)


def why_kept(tx: Transaction, ven: Ven) -> str | None:
    """Why it cannot be deleted, if it cannot."""
    taken = ven_history.event_taken(tx.connection, ven.id, tx.now)
    history = (
        taken and f"its answer to {taken}",
        ven_history.has_results(tx.connection, ven.id) and "its results",
        ven_history.has_readings(tx.connection, ven.id) and "its readings",
        markets.has_account(tx.connection, ven.id) and "its account in a market",
    )
    if kept := [each for each in history if each]:
        return f"payments may rest on {' and '.join(kept)}; take it out of its programs instead"
    for stored in groups.unfinished_events(tx):
        if ven.id in (*stored.event.targets.ven_ids, *(each.ven_id for each in stored.audience.resources)):
            return f"it is a target of {stored.event.id}; cancel or retarget that first"
    # Once deleted, it could never be told that an event is off.
    for copy in copies.listed(tx, ven.id) if ven.registration_id or ven.profile == PROFILE_A else ():
        if not copy.event.cancelled_at and copy.event.end > tx.now:
            return f"it may act on {copy.event.id}; take it out of its programs first"
        if copy.event.cancelled_at and copy.event.modification_number and not copy.acknowledged:
            return (
                f"it has yet to acknowledge that {copy.event.id} is cancelled; "
                "if it is gone for good, cancel its registration at once"
            )
    return None
