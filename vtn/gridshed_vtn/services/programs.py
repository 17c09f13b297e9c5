"""Programs."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product, starmap
from typing import Any

from gridshed.domain.contexts import same_context
from gridshed.domain.programs import Kind
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import price_events
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction, new_id, refuse_if_stale
from gridshed_vtn.services.price_events import price_context
from gridshed_vtn.store import programs
from gridshed_vtn.store.programs import Program

# Values for fields of a `Program`.
Terms = Mapping[str, Any]


def create(tx: Transaction, terms: Terms) -> Program:
    program_id = new_id("prg")
    context = terms.get("market_context") or f"urn:gridshed:program:{program_id}"
    for taken in programs.contexts(tx.connection):
        # One context must never hold overlapping events (rule 18), and each program is checked alone.
        if any(
            starmap(same_context, product((context, price_context(context)), (taken, price_context(taken))))
        ):
            raise ConflictError(f"another program has the market context {excerpt(taken, 200)}")
    priority = terms.get("priority") or Kind(terms.get("kind", Kind.RELIABILITY)).usual_priority
    program = Program(program_id, **{**terms, "market_context": context, "priority": priority})
    programs.add(tx.connection, program)
    tx.record("program.create", program.id, f"{program.name}, {program.kind}, {program.time_zone}")
    return program


def edit(tx: Transaction, program_id: str, terms: Terms, seen_version: int | None) -> Program:
    """Price events follow at once. An operator's events keep the terms that they were made on."""
    before = get(tx, program_id)
    program = replace(before, **terms)
    follows_kind = before.priority == before.kind.usual_priority and "priority" not in terms
    if follows_kind or terms.get("priority", 1) is None:
        program = replace(program, priority=program.kind.usual_priority)
    if program == before:
        return before
    refuse_if_stale(f"the program {excerpt(before.name)}", seen_version, before.version)
    program = replace(program, version=before.version + 1)
    programs.update(tx.connection, program)
    price_events.replan(tx, program)
    tx.record("program.edit", program.id, changes_between(before, program, leave_out=("version",)))
    return program


def get(tx: Transaction, program_id: str, missing: type[GridshedError] = NotFoundError) -> Program:
    if program := programs.find(tx.connection, program_id, tx.actor.sites):
        return program
    raise missing(f"there is no program with the id {excerpt(program_id)}")


def page(tx: Transaction, offset: int = 0, limit: int | None = None) -> list[Program]:
    return programs.page(tx.connection, offset, limit, tx.actor.sites)
