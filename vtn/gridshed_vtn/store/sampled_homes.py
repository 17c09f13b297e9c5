"""Each program's sample of homes. Only their hourly opportunity is kept, not their readings."""

from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from gridshed_vtn.store.tables.programs import sampled_homes


@dataclass(frozen=True, kw_only=True)
class SampledHome:
    id: str
    name: str
    first_day: date
    last_day: date
    interval_s: int
    appliances: list[str]
    left_out: int  # readings that were missing, negative or too high
    shed_kw: float  # on average
    add_kw: float
    warnings: list[str]


_HOME, _OWN = TypeAdapter(SampledHome), sampled_homes.c


def add(connection: Connection, program_id: str, home: SampledHome, hourly_kw: bytes) -> None:
    row = {"id": home.id, "summary": _HOME.dump_python(home, mode="json"), "hourly_kw": hourly_kw}
    connection.execute(sampled_homes.insert(), row | {"program_id": program_id})


def remove(connection: Connection, home_id: str) -> None:
    connection.execute(sampled_homes.delete().where(_OWN.id == home_id))


def of_program(connection: Connection, program_id: str) -> list[SampledHome]:
    """By name."""
    found = connection.scalars(select(_OWN.summary).where(_OWN.program_id == program_id))
    return sorted(map(_HOME.validate_python, found), key=lambda each: each.name)


def hourly(connection: Connection, program_id: str) -> list[tuple[SampledHome, bytes]]:
    query = select(_OWN.summary, _OWN.hourly_kw).where(_OWN.program_id == program_id).order_by(_OWN.id)
    return [(_HOME.validate_python(summary), data) for summary, data in connection.execute(query)]
