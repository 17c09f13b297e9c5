"""Programs."""

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services.core import NotFoundError, Transaction, new_id
from gridshed_vtn.store import programs
from gridshed_vtn.store.programs import Program


def create(tx: Transaction, name: str, time_zone: str, currency: str) -> Program:
    program = Program(new_id("prg"), name, time_zone, currency)
    programs.add(tx.connection, program)
    return program


def get(tx: Transaction, program_id: str, missing: type[GridshedError] = NotFoundError) -> Program:
    if program := programs.find(tx.connection, program_id):
        return program
    raise missing(f"there is no program with the id {excerpt(program_id)}")


def page(tx: Transaction, offset: int, limit: int) -> list[Program]:
    return programs.page(tx.connection, offset, limit)
