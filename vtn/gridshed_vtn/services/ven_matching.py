"""Matches the rows of a file to VENs, programs and groups, in a few queries however many rows there are."""

from dataclasses import dataclass, field
from typing import Any

from gridshed.errors import excerpt
from gridshed.validation import suggestion
from gridshed_vtn.services import enrolment, programs, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction, new_id
from gridshed_vtn.services.groups import Directory
from gridshed_vtn.services.ven_sheets import Entry, Fault
from gridshed_vtn.store import groups as group_store
from gridshed_vtn.store import resources
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.groups import Group
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.vens import Ven


@dataclass(slots=True)
class Draft:
    """All that a file says of one VEN. In the end only the new programs, groups and resources are left."""

    line: int
    name: str
    ven_id: str | None
    before: Ven | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    programs: dict[str, Program] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    resources: dict[str, None] = field(default_factory=dict)  # a set that keeps its order


class Programs:
    """By id, or by name in any case."""

    def __init__(self, tx: Transaction) -> None:
        self._every = programs.page(tx)
        self._found: dict[str, Program | str] = {}

    def find(self, text: str) -> Program | str:
        """The program, or else why there is none."""
        if text not in self._found:
            found = (
                [each for each in self._every if each.id == text]
                or [each for each in self._every if each.name == text]
                or [each for each in self._every if each.name.casefold() == text.casefold()]
            )
            self._found[text] = found[0] if len(found) == 1 else self._fault(text, found)
        return self._found[text]

    def _fault(self, text: str, namesakes: list[Program]) -> str:
        if namesakes:
            ids = vens.some_of([each.id for each in namesakes], 5)
            return f"several programs are named {excerpt(text)}; give one of their ids, {ids}"
        # A column of other things would otherwise cost a search for every row.
        names = [each.name for each in self._every[:20]] if len(self._found) < 200 else []
        return f"there is no program {excerpt(text)}{suggestion(text, names)}"

    def get(self, text: str) -> Program:
        if isinstance(found := self.find(text), str):
            raise InvalidError(found)
        return found


class Matcher:
    def __init__(self, tx: Transaction, entries: list[Entry], program_for_all: str | None) -> None:
        self.groups, self._programs = Directory(tx), Programs(tx)
        self._for_all = [self._programs.get(program_for_all)] if program_for_all else []
        stored = ven_store.find_all(
            tx.connection,
            id={each.ven_id for each in entries if each.ven_id},
            name={name for each in entries if (name := each.name or each.ven_id)},
            fingerprint={shown for each in entries if (shown := each.settings.get("fingerprint"))},
        )
        ids = [ven.id for ven in stored]
        self._had_groups = group_store.by_ven(tx.connection, ids)
        self._had_resources = resources.by_ven(tx.connection, ids)
        known = [Draft(0, ven.name, ven.id, ven) for ven in stored]
        self._by_name = {each.name: each for each in known}
        self._by_id = {each.ven_id: each for each in known}
        self._holders = {ven.fingerprint: ven for ven in stored if ven.fingerprint}
        self._drafts: list[Draft] = []
        self.faults: list[Fault] = []
        # A row with both a name and an id goes first, as it ties together rows that have only one.
        for entry in sorted(entries, key=lambda each: not (each.name and each.ven_id)):
            try:
                self._take(entry)
            except InvalidError as error:
                self.faults.append(Fault(entry.line, str(error)))

    def _take(self, entry: Entry) -> None:
        draft = self._draft_for(entry)
        if not draft.line:
            self._drafts.append(draft)
        draft.line = min(draft.line or entry.line, entry.line)
        for name, value in entry.settings.items():
            if draft.settings.setdefault(name, value) != value:
                raise InvalidError(f"another row gives {excerpt(draft.name)} another {name}")
        named = [
            self._programs.get(text)
            for cell in entry.programs
            for text in ([cell.text] if isinstance(self._programs.find(cell.text), Program) else cell.values)
        ]
        draft.programs |= {each.id: each for each in (*self._for_all, *named)}
        for cell in entry.groups:
            for text in [cell.text] if self.groups.find(cell.text) else cell.values:
                group = self.groups.find_or_make(text)
                draft.groups[group.id] = group
        draft.resources |= dict.fromkeys(entry.resources)

    def _draft_for(self, entry: Entry) -> Draft:
        if draft := self._by_id.get(entry.ven_id):
            if entry.name not in (None, draft.name):
                raise InvalidError(
                    f"the id {excerpt(entry.ven_id)} is that of {excerpt(draft.name)}{_at(draft)}"
                )
            return draft
        name = entry.name or entry.ven_id or ""
        if draft := self._by_name.get(name):
            if entry.ven_id and (draft.ven_id or entry.name):
                raise InvalidError(f"{excerpt(name)} has the id {excerpt(draft.ven_id)}{_at(draft)}")
            draft.ven_id = draft.ven_id or entry.ven_id
        else:
            draft = self._by_name[name] = Draft(0, name, entry.ven_id)
        if draft.ven_id:
            self._by_id[draft.ven_id] = draft
        return draft

    def finish(self) -> list[tuple[Draft, Ven]]:
        """Each VEN of the file as it would be stored, in the file's order."""
        finished = []
        for draft in sorted(self._drafts, key=lambda each: each.line):
            try:
                finished.append((draft, self._finished(draft)))
            except (InvalidError, ConflictError) as error:
                self.faults.append(Fault(draft.line, str(error)))
        return finished

    def _finished(self, draft: Draft) -> Ven:
        ven = draft.before or Ven(draft.ven_id or new_id("ven"), draft.name)
        if draft.settings:
            ven = vens.with_settings(ven, draft.settings)
        if ven.fingerprint and (holder := self._holders.setdefault(ven.fingerprint, ven)).id != ven.id:
            raise ConflictError(f"that certificate is bound to the VEN {excerpt(holder.name)}")
        had_resources = self._had_resources.get(ven.id, ())
        for each in ven.programs:
            draft.programs.pop(each, None)
        for each in self._had_groups.get(ven.id, ()):
            draft.groups.pop(each, None)
        for each in had_resources:
            draft.resources.pop(each, None)
        enrolment.check_resource_count(len(had_resources) + len(draft.resources))
        return ven


def _at(draft: Draft) -> str:
    return ", which is enrolled already" if draft.before else f", on line {draft.line}"
