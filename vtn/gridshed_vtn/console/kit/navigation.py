"""The menu. Each role is offered only what it can open."""

from typing import NamedTuple

from gridshed_vtn.routing import Access
from gridshed_vtn.services.actors import Actor


class Entry(NamedTuple):
    group: str
    title: str
    path: str
    access: Access
    also: tuple[str, ...] = ()  # other paths that belong under it

    def holds(self, path: str) -> bool:
        return f"/{path.split('/')[1]}" in (self.path, *self.also)


_MENU = (
    Entry("Operate", "Overview", "/", Access.ANY_ROLE),
    Entry("Operate", "Events", "/events", Access.ANY_ROLE),
    Entry("Operate", "Prices", "/prices", Access.ANY_ROLE),
    Entry("Operate", "Opt-outs", "/opt-outs", Access.ANY_ROLE),
    Entry("Operate", "Settlement", "/settlement", Access.ANY_ROLE),
    Entry("Operate", "Markets", "/markets", Access.ANY_ROLE),
    Entry("Operate", "Portfolio", "/portfolio", Access.ANY_ROLE),
    Entry("Set up", "Programs", "/programs", Access.SEE_FLEET),
    Entry("Set up", "VENs", "/vens", Access.ANY_ROLE, ("/enrol", "/applicants")),
    Entry("Set up", "Groups", "/groups", Access.SEE_FLEET),
    Entry("Set up", "Notices", "/notices", Access.ANY_ROLE),
    Entry("Oversee", "Users", "/users", Access.ADMINISTER),
    Entry("Oversee", "Audit log", "/audit", Access.SEE_FLEET),
)


def menu_for(actor: Actor) -> dict[str, list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for entry in _MENU:
        if actor.role in entry.access.roles:
            title = "Sites" if entry.path == "/vens" and actor.sites is not None else entry.title
            groups.setdefault(entry.group, []).append(entry._replace(title=title))
    return groups
