"""A program's sampled homes, and sizing it by them."""

import asyncio
from datetime import timedelta

from aiohttp import web

from gridshed.domain.timekeeping import duration_text
from gridshed.series.options import Upload
from gridshed_vtn.bodies.sampled_homes import HomeReading, Sizing
from gridshed_vtn.console.kit import Column, FormError, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import plural
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.routing import Access
from gridshed_vtn.services import programs, sampled_homes
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.store.sampled_homes import SampledHome

section = Section()

_HOMES = "/programs/{program_id}/homes"
_DURATIONS = "choose a length from a minute to 24 hours"
_TABLE = Table[SampledHome](
    "homes",
    Column("Home", lambda each: each.name),
    Column("Appliances", lambda each: each.appliances),
    Column("From", lambda each: each.first_day),
    Column("To", lambda each: each.last_day),
    Column("Interval", lambda each: duration_text(each.interval_s), only="csv"),
    Column("Left out", lambda each: each.left_out, number=True),
    Column("Shed, kW", lambda each: each.shed_kw, number=True, decimals=2),
    Column("Add, kW", lambda each: each.add_kw, number=True, decimals=2),
)


@section.page(_HOMES, Access.SEE_FLEET)
async def show_homes(visit: Visit, program_id: str) -> Response:
    run = visit.vtn.look
    program, homes = await run(programs.get, program_id), await run(sampled_homes.listed, program_id)
    tomorrow = visit.now.astimezone(program.zone) + timedelta(days=1)
    asked, expected, refusal = Sizing(start=f"{tomorrow:%Y-%m-%d}T17:00"), None, ""
    try:
        asked = visit.query(Sizing) if "start" in visit.request.query else asked
        if homes:
            expected = await run(sampled_homes.size, program.id, asked.start, asked.duration_s, asked.homes)
    except FormError as error:
        refusal = _DURATIONS if "duration_s" in error.faults else str(error)
    except InvalidError as error:  # the field cannot take the offset that it asks for
        refusal = str(error).replace("add a UTC offset", "choose another hour")
    return await visit.render(
        "sampled_homes.html",
        program=program,
        homes=await visit.listing_of(_TABLE, homes),
        warnings=[said for each in homes for said in each.warnings],
        asked=asked,
        expected=expected,
        refusal=refusal,
        largest_mib=LARGEST_UPLOAD_MIB,
    )


@section.action(_HOMES, Access.OPERATE, again=show_homes)
async def add_homes(visit: Visit, program_id: str) -> Response:
    given = [
        each for each in (await visit.request.post()).getall("files", []) if isinstance(each, web.FileField)
    ]
    if not given:
        raise FormError({"files": "choose a file for each home"})
    files = [Upload(each.filename[:200], await asyncio.to_thread(each.file.read)) for each in given]
    added = await sampled_homes.add(visit.vtn, program_id, files, visit.read(HomeReading).reading())
    return visit.redirect(link("programs", program_id, "homes"), f"Read {plural(len(added), 'home')}.")


@section.action(f"{_HOMES}/{{home_id}}/remove", Access.OPERATE, again=show_homes)
async def remove_home(visit: Visit, program_id: str, home_id: str) -> Response:
    await visit.vtn.run(sampled_homes.remove, program_id, home_id)
    return visit.redirect(link("programs", program_id, "homes"), "The home is out of the sample.")
