"""Programs."""

from itertools import product, starmap

from gridshed.domain.contexts import same_context
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import programs
from gridshed_vtn.store.programs import Program


def create(tx: Transaction, name: str, time_zone: str, currency: str, market_context: str | None) -> Program:
    program_id = new_id("prg")
    context = market_context or f"urn:gridshed:program:{program_id}"
    for taken in programs.contexts(tx.connection):
        # One context must never hold overlapping events (rule 18), and each program is checked alone.
        if any(
            starmap(same_context, product((context, price_context(context)), (taken, price_context(taken))))
        ):
            raise ConflictError(f"another program has the market context {excerpt(taken, 200)}")
    program = Program(program_id, name, time_zone, currency, context)
    programs.add(tx.connection, program)
    return program


def price_context(market_context: str) -> str:
    """Price events may overlap an operator's, which only events of another context may (rule 18)."""
    return f"{market_context.rstrip('/')}/prices" if "://" in market_context else f"{market_context}:prices"


def get(tx: Transaction, program_id: str, missing: type[GridshedError] = NotFoundError) -> Program:
    if program := programs.find(tx.connection, program_id):
        return program
    raise missing(f"there is no program with the id {excerpt(program_id)}")


def page(tx: Transaction, offset: int, limit: int) -> list[Program]:
    return programs.page(tx.connection, offset, limit)
