"""The list of VENs, whose export can be imported again."""

from collections import Counter
from collections.abc import Mapping, Sequence

from pydantic import BaseModel

from gridshed_vtn.bodies.ven_columns import cell_of
from gridshed_vtn.console.kit import Badge, Column, Link, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.routing import Access
from gridshed_vtn.services import applicants, groups, presence, programs, vens
from gridshed_vtn.services.groups import Counted
from gridshed_vtn.store.presence import Health
from gridshed_vtn.store.programs import Program
from gridshed_vtn.store.roster import Listed
from gridshed_vtn.store.vens import Filter

section = Section()

_TONES = {Health.ONLINE: "good", Health.SILENT: "bad"}


class _Wanted(BaseModel):
    program: str | None = None
    group: str | None = None
    health: Health | None = None


def _names(ids: Sequence[str], names: Mapping[str, str]) -> list[str]:
    return sorted(names.get(each, each) for each in ids)


def ven_table(every_program: Sequence[Program], every_group: Sequence[Counted]) -> Table[Listed]:
    of_programs = {each.id: each.name for each in every_program}
    of_groups = {each.id: each.name for each in every_group}
    # A name that two programs share could not be read back, so those go by their ids.
    uses = Counter(of_programs.values())
    unique = {program_id: name for program_id, name in of_programs.items() if uses[name] == 1}
    return Table[Listed](
        "vens",
        Column("Name", lambda row: Link(row.ven.name, link("vens", row.ven.id))),
        Column("VEN id", lambda row: row.ven.id, only="csv"),
        Column("Health", lambda row: Badge(words(row.health), _TONES.get(row.health, ""))),
        Column("Last seen", lambda row: row.last_seen_at),
        Column("Programs", lambda row: vens.some_of(_names(row.ven.programs, of_programs), 3), only="page"),
        Column("Groups", lambda row: vens.some_of(_names(row.groups, of_groups), 3), only="page"),
        Column("Resources", lambda row: len(row.resources) or None, number=True, only="page"),
        Column("Programs", lambda row: cell_of(_names(row.ven.programs, unique)), only="csv"),
        Column("Groups", lambda row: cell_of(_names(row.groups, of_groups)), only="csv"),
        Column("Resources", lambda row: cell_of(row.resources), only="csv"),
        Column("Registered", lambda row: row.ven.registration_id is not None, only="csv"),
        Column("Profile", lambda row: row.ven.profile, only="csv"),
        Column("Fingerprint", lambda row: row.ven.fingerprint, only="csv"),
        Column("Signer fingerprint", lambda row: row.ven.signer_fingerprint, only="csv"),
        Column("Push URL", lambda row: row.ven.push_url, only="csv"),
        Column("Log messages", lambda row: row.ven.log_messages, only="csv"),
    )


@section.page("/vens", Access.ANY_ROLE)
async def list_vens(visit: Visit) -> Response:
    asked, run = visit.query(_Wanted), visit.vtn.run
    wanted = Filter(search=visit.search, program_id=asked.program, group_id=asked.group, health=asked.health)
    every_program, every_group = await run(programs.page), await run(groups.page)
    table = ven_table(every_program, every_group)
    return await visit.render(
        "vens.html",
        vens=await visit.listing(table, vens.search, wanted, total=await run(vens.count, wanted)),
        programs=[(each.id, each.name) for each in every_program],
        groups=[(each.id, each.name) for each in every_group],
        health=await run(presence.count),
        waiting=await run(applicants.count) if visit.may(Access.SEE_FLEET) else 0,
    )
