"""Whom an event is for, as enrolments and groups change under it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from gridshed.domain.targets import Targets
from gridshed.domain.timekeeping import local_month
from gridshed.errors import excerpt
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.store import events, groups, programs, recipients, resources, vens
from gridshed_vtn.store.events import Audience, StoredEvent
from gridshed_vtn.store.programs import Program

_FEW = 100


def checked(
    tx: Transaction, program: Program, targets: Targets, audience: Audience
) -> tuple[Targets, Audience]:
    """With groups by their ids. OpenADR's own group targets are resolved too, where they name one of ours."""
    for ven_id in {*targets.ven_ids, *(each.ven_id for each in audience.resources)}:
        if not (ven := vens.find(tx.connection, ven_id)) or program.id not in ven.programs:
            raise InvalidError(f"no VEN with the id {excerpt(ven_id)} is enrolled in {excerpt(program.name)}")
    for ven_id, resource_id in audience.resources:
        if resource_id not in resources.of(tx.connection, ven_id):
            raise InvalidError(f"the VEN {excerpt(ven_id)} has no enrolled resource {excerpt(resource_id)}")
    named = (*audience.groups, *targets.group_ids, *targets.group_names)
    known = {name: group.id for name in named if (group := groups.find(tx.connection, name))}
    if unknown := [name for name in audience.groups if name not in known]:
        raise InvalidError(f"there is no group {excerpt(unknown[0])}")
    foreign = [name for name in (*targets.group_ids, *targets.group_names) if name not in known]
    if foreign and (ours := [name for name in (*targets.group_ids, *targets.group_names) if name in known]):
        # Only the members of ours would be sent it, with a target that is not theirs.
        raise InvalidError(
            f"the group {excerpt(ours[0])} is enrolled here and {excerpt(foreign[0])} is not; "
            "enrol that one too"
        )
    passed_on = replace(
        targets,
        group_ids=tuple(name for name in targets.group_ids if name not in known),
        group_names=tuple(name for name in targets.group_names if name not in known),
    )
    return passed_on, replace(audience, groups=tuple(dict.fromkeys(known.values())))


def refresh(tx: Transaction, ven_ids: Collection[str]) -> None:
    """Call it once those VENs have joined or left programs or groups, or the default thresholds."""
    for program in programs.page(tx.connection):
        listed = events.shared_listed(tx.connection, program.id, tx.now)
        unfinished = (
            each for each in listed if not each.event.cancelled_at and each.event.reach.end > tx.now
        )
        for stored in [
            each for each in unfinished if recipients.resolve(tx.connection, each, tx.now, ven_ids)
        ]:
            if not stored.price_day and (found := clash(tx, stored, listed)):
                raise ConflictError(
                    f"{found[1] or 'a VEN'} would have {stored.event.id} and {found[0].event.id} at once"
                )
            _refuse_if_month_is_full(tx, program, stored, ven_ids)
    for ven_id in ven_ids if len(ven_ids) <= _FEW else [None]:
        tx.stir(ven_id)


def _refuse_if_month_is_full(
    tx: Transaction, program: Program, stored: StoredEvent, ven_ids: Collection[str]
) -> None:
    """Events for the whole program were counted when they were made, so they never bar an enrolment."""
    if (most := program.limits.events_per_month) and stored.is_targeted and not stored.event.test:
        day = stored.event.start.astimezone(program.zone).date()
        if recipients.most_calls(tx.connection, stored, local_month(day, program.zone), ven_ids) > most:
            raise ConflictError(
                f"with {stored.event.id}, a VEN would have more events in {day:%B %Y} "
                f"than the {most} that {excerpt(program.name)} allows"
            )


def clash(
    tx: Transaction, stored: StoredEvent, listed: Iterable[StoredEvent]
) -> tuple[StoredEvent, str | None] | None:
    """Another event that some VEN would have at once, counting randomised endings (rule 18); and that VEN."""
    for other in listed:
        event = other.event
        # What a cancelled event asked is over, unless VENs are still leaving it one by one.
        asks = not event.cancelled_at or (event.start_after_s and event.end > event.start)
        if (
            other.price_day
            or event.id == stored.event.id
            or not (asks and event.reach.overlap(stored.event.reach))
        ):
            continue
        if not (stored.is_targeted and other.is_targeted) or {*stored.audience.groups} & {
            *other.audience.groups
        }:
            return other, None
        if ven := vens.find(tx.connection, recipients.one_in_both(tx.connection, stored.event.id, event.id)):
            return other, f"the VEN {excerpt(ven.name)}"
    return None


def unfinished_for_group(tx: Transaction, group_id: str) -> list[StoredEvent]:
    return [
        stored
        for program in programs.page(tx.connection)
        for stored in events.shared_listed(tx.connection, program.id, tx.now)
        if group_id in stored.audience.groups and not stored.event.cancelled_at and stored.event.end > tx.now
    ]
