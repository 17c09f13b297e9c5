"""`gridshed vtn ven`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gridshed.errors import GridshedError
from gridshed_vtn.cli.client import Client, Document, given, path_of
from gridshed_vtn.cli.commands import (
    DryRun,
    Most,
    ProgramArgument,
    Search,
    VenArgument,
    Version,
    command,
    file_content,
    option,
)
from gridshed_vtn.cli.output import Shown, done, facts, table

app = typer.Typer(help="Enrol VENs, and look after them.")

Programs = Annotated[list[str] | None, option("A program to join. Repeatable.", "--program")]
Resources = Annotated[list[str] | None, option("A resource to enrol. Repeatable.", "--resource")]
Fingerprint = Annotated[str | None, option("Of its certificate.")]
Profile = Annotated[Literal["2.0a", "2.0b"] | None, option("Default: 2.0b.")]
ApplicantArgument = Annotated[str, typer.Argument(help="Its id, from `applicants`.")]


def _named(vtn: Client, ven: Document) -> Document:
    return ven | {"programs": [vtn.programs[each]["name"] for each in ven["programs"]]}


def _facts(vtn: Client, title: str, ven: Document) -> Shown:
    return facts(title, ven, _named(vtn, ven))


@command(app, "add")
def add(
    vtn: Client,
    name: Annotated[str, typer.Argument(help="The name under which it will register.")],
    programs: Programs = None,
    groups: Annotated[
        list[str] | None, option("A group to join; made if missing. Repeatable.", "--group")
    ] = None,
    resources: Resources = None,
    ven_id: Annotated[str | None, option("Default: one is made.")] = None,
    fingerprint: Fingerprint = None,
    profile: Profile = None,
) -> Shown:
    """Enrol a VEN."""
    body = given(
        name=name, groups=groups, resources=resources, ven_id=ven_id, fingerprint=fingerprint, profile=profile
    )
    body["programs"] = [vtn.program(each) for each in programs or ()]
    return _facts(vtn, "VEN enrolled", vtn.call("POST", "/vens", body))


@command(app, "import")
def import_file(
    vtn: Client,
    file: Annotated[Path, typer.Argument(help="CSV or xlsx, with a column `name`.")],
    program: Annotated[str | None, option("A program for every row.")] = None,
    encoding: Annotated[str | None, option("Such as cp1250, for a file that is not Unicode.")] = None,
    dry_run: DryRun = False,
) -> Shown:
    """Enrol VENs, with their groups and resources, from a file: all or none."""
    found = vtn.call(
        "POST", "/vens/import", file_content(file), program=program, encoding=encoding, dry_run=dry_run
    )
    if found["faults"]:
        causes = "; ".join(f"line {each['line']}: {each['cause']}" for each in found["faults"][:20])
        raise GridshedError(f"{file} has faults ({found['fault_count']}): {causes}")
    shown = {
        key: found[key]
        for key in ("created", "updated", "unchanged", "groups_created", "ignored_columns", "warnings")
    }
    return facts("Not imported; it would give" if dry_run else "Imported", found, shown)


@command(app, "list")
def list_all(
    vtn: Client,
    search: Search = None,
    program: Annotated[str | None, option("Only this program's.")] = None,
    group: Annotated[str | None, option("Only this group's.")] = None,
    health: Annotated[
        Literal["online", "silent", "never_connected"] | None, option("Only those that are so.")
    ] = None,
) -> Shown:
    """List VENs by name."""
    items = vtn.items(
        "/vens", search=search, program=program and vtn.program(program), group=group, health=health
    )
    keys = ("ven_id", "name", "health", "last_seen_at", "programs")
    return table(
        items,
        lambda ven: {key: _named(vtn, ven)[key] for key in keys},
        "No VENs: see `gridshed vtn ven add`.",
    )


@command(app, "show")
def show(vtn: Client, ven: VenArgument) -> Shown:
    """Show a VEN."""
    return _facts(vtn, "VEN", vtn.call("GET", vtn.at_ven(ven)))


@command(app, "edit")
def edit(
    vtn: Client,
    ven: VenArgument,
    name: Annotated[str | None, option("A new name.")] = None,
    fingerprint: Fingerprint = None,
    profile: Profile = None,
    log: Annotated[Literal["on", "off"] | None, option("Whether its OpenADR messages are logged.")] = None,
    version: Version = None,
) -> Shown:
    """Change a VEN's settings."""
    body = given(
        name=name, fingerprint=fingerprint, profile=profile, log_messages=log and log == "on", version=version
    )
    return _facts(vtn, "VEN changed", vtn.call("PATCH", vtn.at_ven(ven), body))


@command(app, "join")
def join(vtn: Client, ven: VenArgument, program: ProgramArgument) -> Shown:
    """Add a VEN to a program."""
    return _facts(
        vtn, "Joined", vtn.call("POST", vtn.at_ven(ven, "programs"), {"programs": [vtn.program(program)]})
    )


@command(app, "leave")
def leave(vtn: Client, ven: VenArgument, program: ProgramArgument) -> Shown:
    """Take a VEN out of a program, and so out of its unfinished events."""
    return _facts(vtn, "Left", vtn.call("DELETE", vtn.at_ven(ven, "programs", vtn.program(program))))


@command(app, "add-resources")
def add_resources(vtn: Client, ven: VenArgument, resources: list[str]) -> Shown:
    """Enrol resources, by the ids that the VEN knows them by."""
    return _facts(vtn, "Enrolled", vtn.call("POST", vtn.at_ven(ven, "resources"), {"resources": resources}))


@command(app, "remove-resource")
def remove_resource(vtn: Client, ven: VenArgument, resource: str) -> Shown:
    """Remove a resource."""
    return _facts(vtn, "Removed", vtn.call("DELETE", vtn.at_ven(ven, "resources", resource)))


@command(app, "delete")
def delete(vtn: Client, ven: VenArgument) -> Shown:
    """Delete a VEN that has no history."""
    return done("VEN deleted.", vtn.call("DELETE", vtn.at_ven(ven)))


@command(app, "readings")
def readings(
    vtn: Client,
    ven: VenArgument,
    start: Annotated[str, option("A time or date; without an offset, in UTC.")],
    end: Annotated[str, option("Not included.")],
) -> Shown:
    """List a VEN's telemetry."""
    return table(
        vtn.items(vtn.at_ven(ven, "readings"), start=start, end=end),
        "start duration_s point value unit",
        "No readings.",
    )


@command(app, "messages")
def messages(vtn: Client, ven: VenArgument, most: Most = 50) -> Shown:
    """List a VEN's logged OpenADR messages. Their XML is in the JSON."""
    return table(
        vtn.items(vtn.at_ven(ven, "messages"), most),
        "at direction name size",
        "None: see `gridshed vtn ven edit --log on`.",
    )


@command(app, "applicants")
def applicants(vtn: Client) -> Shown:
    """List the VENs that wait for approval."""
    return table(
        vtn.items("/applicants"), "id name asked_at fingerprint replaces_fingerprint", "None is waiting."
    )


@command(app, "approve")
def approve(vtn: Client, applicant: ApplicantArgument, programs: Programs = None) -> Shown:
    """Let an applicant in."""
    body = {"programs": [vtn.program(each) for each in programs or ()]}
    return _facts(vtn, "Approved", vtn.call("POST", path_of("applicants", applicant, "approve"), body))


@command(app, "dismiss")
def dismiss(vtn: Client, applicant: ApplicantArgument) -> Shown:
    """Dismiss an applicant."""
    return done("Dismissed.", vtn.call("DELETE", path_of("applicants", applicant)))
