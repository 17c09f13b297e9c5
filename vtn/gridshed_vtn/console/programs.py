"""Programs: their list, their terms, and the form that makes or changes one."""

from datetime import date
from zoneinfo import available_timezones

from gridshed.domain.programs import Kind, Limits
from gridshed.domain.timekeeping import duration_text
from gridshed_vtn.bodies.programs import NewProgram, ProgramEdit
from gridshed_vtn.console.kit import Column, Link, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import plural, words
from gridshed_vtn.routing import Access
from gridshed_vtn.services import programs
from gridshed_vtn.store.programs import Program

section = Section()


def season_text(limits: Limits) -> str:
    """In words, as 05-01 is May to some and January to others."""
    days = [date.fromisoformat(f"2000-{each}") for each in (limits.season_start, limits.season_end) if each]
    return " to ".join(f"{day.day} {day:%b}" for day in days)


def limits_text(limits: Limits) -> list[str]:
    said = (
        season_text(limits) or None,
        limits.hours_start and f"{limits.hours_start} to {limits.hours_end}",
        limits.longest_event_s and f"at most {duration_text(limits.longest_event_s)}",
        limits.events_per_month and f"{plural(limits.events_per_month, 'event')} a month",
    )
    return [each for each in said if isinstance(each, str)]


PROGRAMS = Table[Program](
    "programs",
    Column("Name", lambda program: Link(program.name, link("programs", program.id))),
    Column("Id", lambda program: program.id, only="csv"),
    Column("Kind", lambda program: words(program.kind)),
    Column("Priority", lambda program: program.priority, number=True),
    Column("Time zone", lambda program: program.time_zone),
    Column("Limits", lambda program: limits_text(program.limits)),
    Column("Market context", lambda program: program.market_context, only="csv"),
)


@section.page("/programs", Access.SEE_FLEET)
async def list_programs(visit: Visit) -> Response:
    return await visit.render("programs.html", programs=await visit.listing(PROGRAMS, programs.page))


@section.page("/programs/new", Access.OPERATE)
async def program_form(visit: Visit, program_id: str | None = None) -> Response:
    program = await visit.vtn.run(programs.get, program_id) if program_id else None
    return await visit.render("program_form.html", program=program, kinds=Kind, zones=available_timezones)


@section.action("/programs/new", Access.OPERATE, again=program_form)
async def create_program(visit: Visit) -> Response:
    program = await visit.vtn.run(programs.create, visit.read(NewProgram).terms())
    return visit.redirect(link("programs", program.id), f"Created {program.name}.")


@section.page("/programs/{program_id}", Access.SEE_FLEET)
async def show_program(visit: Visit, program_id: str) -> Response:
    program = await visit.vtn.run(programs.get, program_id)
    return await visit.render("program.html", program=program, season=season_text(program.limits))


section.page("/programs/{program_id}/edit", Access.OPERATE)(program_form)


@section.action("/programs/{program_id}/edit", Access.OPERATE, again=program_form)
async def edit_program(visit: Visit, program_id: str) -> Response:
    body = visit.read(ProgramEdit, blanks_clear=True)
    program = await visit.vtn.run(programs.edit, program_id, body.terms(), body.version)
    return visit.redirect(link("programs", program.id), f"Saved {program.name}.")
