"""A program's sample of sub-metered homes, and what an event can expect of homes like them."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt
from gridshed.series.options import FileOptions, Upload, with_keys_for_flags
from gridshed.web.wording import plural
from gridshed_vtn.services import events, programs, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, Vtn, new_id
from gridshed_vtn.services.vens import some_of
from gridshed_vtn.store import sampled_homes
from gridshed_vtn.store.sampled_homes import SampledHome
from gridshed_vtn.store.vens import Filter

MOST_HOMES, MOST_DAYS = 200, 1100
_STORED_AS = "<f4"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file."""

    options: FileOptions
    columns: Sequence[str] = ()
    rating_kw: float | None = None


@dataclass(frozen=True)
class ExpectedKw:
    """The mean, and a 90 % range."""

    kw: float
    low_kw: float
    high_kw: float


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """Limits at a moment, averaged over the hours asked about. Null if no home has days like those."""

    homes: int
    sampled: int
    shed: ExpectedKw | None
    add: ExpectedKw | None


async def add(vtn: Vtn, program_id: str, files: Sequence[Upload], reading: Reading) -> list[SampledHome]:
    """All are stored, or none. Each replaces one of the same name."""
    zone = (await vtn.glance(programs.get, program_id)).zone
    if len(files) > MOST_HOMES or len({each.name for each in files}) < len(files):
        raise InvalidError(f"give at most {MOST_HOMES} files, with names that differ")
    async with vtn.memory.long_read:
        read = [await asyncio.to_thread(_read, each, zone, reading) for each in files]
    return await vtn.run(_store, program_id, read)


def _read(file: Upload, zone: tzinfo, reading: Reading) -> tuple[SampledHome, bytes]:
    from gridshed.residential import expectation, homes, opportunity  # pandas, which a VTN starts without

    try:
        home = homes.read_home(file, zone, reading.options, reading.columns, reading.rating_kw)
        frame = opportunity.of_home(home)
    except GridshedError as error:
        raise InvalidError(_with_keys(str(error))) from None
    profile = expectation.profile_of(frame)
    if len(profile.kw) > MOST_DAYS:
        raise InvalidError(f"{file.name} spans more than {MOST_DAYS:,} days; give its latest years")
    summary = SampledHome(
        id=new_id("hom"),
        name=file.name,
        first_day=profile.first_day,
        last_day=profile.first_day + timedelta(days=len(profile.kw) - 1),
        interval_s=home.appliances[0].step_s,
        appliances=[each.column for each in home.appliances],
        left_out=sum(sum(each.left_out) for each in home.appliances),
        shed_kw=round(float(frame["shed"].mean()), 4),
        add_kw=round(float(frame["add"].mean()), 4),
        warnings=[_with_keys(each) for each in home.warnings[:20]],
    )
    return summary, profile.kw.astype(_STORED_AS).tobytes()


def _with_keys(text: str) -> str:
    return with_keys_for_flags(text).replace("--rating", "rating_kw")


def _store(tx: Transaction, program_id: str, read: Sequence[tuple[SampledHome, bytes]]) -> list[SampledHome]:
    present = {each.name: each.id for each in listed(tx, program_id)}
    if len(present.keys() | {home.name for home, _ in read}) > MOST_HOMES:
        raise ConflictError(f"a program has at most {MOST_HOMES} sampled homes; first remove some")
    for home, hourly_kw in read:
        sampled_homes.remove(tx.connection, present.get(home.name, ""))
        sampled_homes.add(tx.connection, program_id, home, hourly_kw)
    tx.record(
        "program.add_homes",
        program_id,
        f"{plural(len(read), 'home')}: {some_of([each.name for each, _ in read], 5)}",
    )
    return [home for home, _ in read]


def listed(tx: Transaction, program_id: str) -> list[SampledHome]:
    return sampled_homes.of_program(tx.connection, programs.get(tx, program_id).id)


def remove(tx: Transaction, program_id: str, home_id: str) -> None:
    if not (home := next((each for each in listed(tx, program_id) if each.id == home_id), None)):
        raise NotFoundError(f"this program has no sampled home with the id {excerpt(home_id)}")
    sampled_homes.remove(tx.connection, home.id)
    tx.record("program.remove_home", program_id, home.name)


def size(tx: Transaction, program_id: str, start: str, duration_s: int, homes: int | None) -> Expectation:
    first = events.start_in(programs.get(tx, program_id), start)
    if found := expect(tx, program_id, Span(first, first + timedelta(seconds=duration_s)), homes):
        return found
    raise NotFoundError("this program has no sampled homes")


def expect(tx: Transaction, program_id: str, span: Span, homes: int | None = None) -> Expectation | None:
    """Of so many homes, or of one for each of the program's VENs. None if it has no sample."""
    program = programs.get(tx, program_id)
    if not (stored := sampled_homes.hourly(tx.connection, program.id)):
        return None
    import numpy as np

    from gridshed.residential import expectation

    homes = vens.count(tx, Filter(program_id=program.id)) if homes is None else homes
    profiles = [
        expectation.Profile(home.first_day, np.frombuffer(data, _STORED_AS).reshape(-1, 24, 2))
        for home, data in stored
    ]
    hours, day = expectation.hours_of(span, program.zone), span.start.astimezone(program.zone).date()
    if not (found := expectation.spreads(profiles, hours, day)):
        return Expectation(homes=homes, sampled=0, shed=None, add=None)
    shed, more = (ExpectedKw(*(round(kw, 3) for kw in each.of(homes))) for each in found)
    return Expectation(homes=homes, sampled=found[0].sampled, shed=shed, add=more)
