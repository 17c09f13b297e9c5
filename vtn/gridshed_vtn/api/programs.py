"""Programs."""

from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.programs import NewProgram, ProgramEdit
from gridshed_vtn.routing import Access
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store.programs import Program

section = Section("Programs")


@section.route("POST", "/programs", Access.OPERATE, 201)
async def create_program(vtn: Vtn, body: NewProgram) -> Program:
    """Create a program."""
    return await vtn.run(programs.create, body.terms())


@section.route("GET", "/programs", Access.ANY_ROLE)
async def list_programs(paging: Paging) -> Page[Program]:
    """List programs by name."""
    return await paging.of(lambda program: program, programs.page)


@section.route("GET", "/programs/{program_id}", Access.ANY_ROLE)
async def get_program(vtn: Vtn, program_id: str) -> Program:
    """Show a program."""
    return await vtn.run(programs.get, program_id)


@section.route("PATCH", "/programs/{program_id}", Access.OPERATE)
async def edit_program(vtn: Vtn, program_id: str, body: ProgramEdit) -> Program:
    """Change a program's terms."""
    return await vtn.run(programs.edit, program_id, body.terms(), body.version)
