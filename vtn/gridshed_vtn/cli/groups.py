"""`gridshed vtn group`."""

from typing import Annotated

import typer

from gridshed_vtn.cli.client import Client, given, path_of
from gridshed_vtn.cli.commands import Search, command
from gridshed_vtn.cli.output import Shown, done, facts, table

app = typer.Typer(help="Groups of VENs, for events to target.")

GroupArgument = Annotated[str, typer.Argument(metavar="GROUP", help="A group's name or id.")]
Vens = Annotated[list[str], typer.Argument(help="Names or ids.")]


@command(app, "create")
def create(
    vtn: Client,
    name: str,
    vens: Annotated[list[str] | None, typer.Argument(help="Its first members.")] = None,
) -> Shown:
    """Create a group."""
    return facts("Group created", vtn.call("POST", "/groups", given(name=name, vens=vens)))


@command(app, "list")
def list_all(vtn: Client, search: Search = None) -> Shown:
    """List the groups. `ven list --group` lists one's members."""
    return table(
        vtn.items("/groups", search=search), "id name members", "No groups: see `gridshed vtn group create`."
    )


@command(app, "add")
def add(vtn: Client, group: GroupArgument, vens: Vens) -> Shown:
    """Add VENs to a group."""
    return facts("Added", vtn.call("POST", path_of("groups", group, "members"), {"vens": vens}))


@command(app, "remove")
def remove(vtn: Client, group: GroupArgument, vens: Vens) -> Shown:
    """Take VENs out of a group."""
    return facts("Removed", vtn.call("POST", path_of("groups", group, "members", "remove"), {"vens": vens}))


@command(app, "rename")
def rename(vtn: Client, group: GroupArgument, name: str) -> Shown:
    """Rename a group."""
    return facts("Renamed", vtn.call("PATCH", path_of("groups", group), {"name": name}))


@command(app, "delete")
def delete(vtn: Client, group: GroupArgument) -> Shown:
    """Delete a group."""
    return done("Group deleted.", vtn.call("DELETE", path_of("groups", group)))
