"""Enrolling the VENs of a file, all or none. It adds and it sets, and never takes anything away."""

from collections.abc import Iterator

from gridshed_vtn.services import audiences, groups, vens
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.services.ven_matching import Draft, Matcher
from gridshed_vtn.services.ven_sheets import Change, Fault, ImportReport, Sheet
from gridshed_vtn.services.vens import some_of
from gridshed_vtn.store import groups as group_store
from gridshed_vtn.store import resources
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.vens import Ven

MOST_LISTED = 100
_MOST_IN_A_REFUSAL = 20

Changed = list[tuple[Draft, Ven]]


def run(tx: Transaction, sheet: Sheet, program_for_all: str | None, dry_run: bool) -> ImportReport:
    """With faults nothing is stored, and the report lists them."""
    matcher = Matcher(tx, sheet.entries, program_for_all)
    found = matcher.finish()
    changed = [(draft, ven) for draft, ven in found if ven != draft.before or _gains(draft)]
    faults = sorted((*sheet.faults, *matcher.faults), key=lambda fault: fault.line or 0)
    created = sum(not draft.before for draft, _ in changed)
    if changed and not faults:
        with tx.connection.begin_nested() as trial:
            try:
                _store(tx, changed, matcher.groups)
            except ConflictError as clash:
                faults = [Fault(None, str(clash))]
            if faults or dry_run:
                trial.rollback()
    stored = not (faults or dry_run)
    return ImportReport(
        dry_run=dry_run,
        rows=sheet.rows,
        created=created,
        updated=len(changed) - created,
        unchanged=len(found) - len(changed),
        groups_created=[group.name for group in matcher.groups.made],
        ignored_columns=sheet.ignored_columns[:MOST_LISTED],
        warnings=sheet.warnings[:MOST_LISTED],
        fault_count=len(faults),
        faults=faults[:MOST_LISTED],
        changes=[
            Change(
                draft.line, ven.name, ven.id if stored else draft.ven_id, not draft.before, _text(draft, ven)
            )
            for draft, ven in changed[:MOST_LISTED]
        ],
    )


def refuse_if_faulty(report: ImportReport) -> None:
    if report.faults:
        lines = [str(fault) for fault in report.faults[:_MOST_IN_A_REFUSAL]]
        more = [f"and {report.fault_count - len(lines):,} more"] if report.fault_count > len(lines) else []
        raise InvalidError("\n".join(("nothing was imported:", *lines, *more)))


def _gains(draft: Draft) -> bool:
    return bool(draft.programs or draft.groups or draft.resources)


def _store(tx: Transaction, changed: Changed, directory: groups.Directory) -> None:
    directory.save()
    ven_store.save(tx.connection, *(ven for draft, ven in changed if ven != draft.before))
    ven_store.enrol(tx.connection, ((ven.id, each) for draft, ven in changed for each in draft.programs))
    group_store.add_members(
        tx.connection, ((ven.id, each) for draft, ven in changed for each in draft.groups)
    )
    resources.add(tx.connection, ((ven.id, each) for draft, ven in changed for each in draft.resources))
    groups.revise_partial_copies(tx, {ven.id: draft.groups for draft, ven in changed if draft.before})
    audiences.refresh(tx, [ven.id for _, ven in changed])
    for draft, ven in changed:
        if draft.before and ven != draft.before:
            vens.note_change(tx, draft.before, ven)
    tx.record("ven.import", "", "; ".join(_summary(changed, directory)))


def _summary(changed: Changed, directory: groups.Directory) -> Iterator[str]:
    for verb, names in (
        ("enrolled", [ven.name for draft, ven in changed if not draft.before]),
        ("updated", [ven.name for draft, ven in changed if draft.before]),
        ("groups made", [group.name for group in directory.made]),
    ):
        if names:
            yield f"{len(names):,} {verb}: {some_of(names)}"
    if joined := {program.name for draft, _ in changed for program in draft.programs.values()}:
        yield f"into {some_of(sorted(joined))}"


def _text(draft: Draft, ven: Ven) -> str:
    gains = {
        "programs": [each.name for each in draft.programs.values()],
        "groups": [each.name for each in draft.groups.values()],
        "resources": list(draft.resources),
    }
    parts = [f"{kind}: {some_of(names, 5)}" for kind, names in gains.items() if names]
    if draft.before:
        parts.append(changes_between(draft.before, ven))
    else:
        parts += [f"{name}: {value}" for name, value in draft.settings.items()]
    return "; ".join(filter(None, parts))
