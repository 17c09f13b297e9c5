"""`gridshed vtn program`."""

import re
from typing import Annotated

import typer

from gridshed.domain.programs import Kind
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.cli.client import Client, Document, given
from gridshed_vtn.cli.commands import (
    ProgramArgument,
    Version,
    command,
    option,
    seconds,
)
from gridshed_vtn.cli.output import Shown, facts, table

app = typer.Typer(help="Programs: their kind, defaults and limits.")

NONE = "none"

KindOption = Annotated[Kind | None, option("It sets the default priority. Default: reliability.")]
Priority = Annotated[int | None, option("1 is the highest.")]
Notice = Annotated[
    str | None, option("The notice that sites are told they have, or none.", metavar="DURATION")
]
RampUp = Annotated[str | None, option("The transition before the start.", metavar="DURATION")]
Recovery = Annotated[str | None, option("The transition after the end.", metavar="DURATION")]
Season = Annotated[str | None, option("Such as 05-01..09-30, or none.")]
Hours = Annotated[str | None, option("Such as 12:00..20:00, or none.")]
Longest = Annotated[str | None, option("Such as 4h, or none.", metavar="DURATION")]
PerMonth = Annotated[str | None, option("The most for any one VEN, or none.", metavar="COUNT")]


def _limits(season: str | None, hours: str | None, longest: str | None, per_month: str | None) -> Document:
    limits: Document = {}
    for name, text, example in (("season", season, "05-01..09-30"), ("hours", hours, "12:00..20:00")):
        if text is not None:
            ends: list[str] | list[None] = [None] * 2 if text == NONE else text.split("..")
            if len(ends) != 2:
                raise GridshedError(f"--{name} is a range such as {example}, not {excerpt(text)}")
            limits[f"{name}_start"], limits[f"{name}_end"] = ends
    if longest is not None:
        limits["longest_event_s"] = None if longest == NONE else seconds(longest)
    if per_month is not None:
        if not re.fullmatch(f"[0-9]{{1,9}}|{NONE}", per_month):
            raise GridshedError(f"--events-per-month is a whole number, not {excerpt(per_month)}")
        limits["events_per_month"] = None if per_month == NONE else int(per_month)
    return limits


def timings(notice: str | None, ramp_up: str | None, recovery: str | None) -> Document:
    terms = given(ramp_up_s=seconds(ramp_up), recovery_s=seconds(recovery))
    return terms | ({"notification_s": None} if notice == NONE else given(notification_s=seconds(notice)))


@command(app, "create")
def create(
    vtn: Client,
    name: str,
    tz: Annotated[str, option("Its time zone, such as America/New_York.")],
    kind: KindOption = None,
    currency: Annotated[str | None, option("Default: USD.")] = None,
    market_context: Annotated[str | None, option("The URI by which VENs know it.")] = None,
    priority: Priority = None,
    notice: Notice = None,
    ramp_up: RampUp = None,
    recovery: Recovery = None,
    season: Season = None,
    hours: Hours = None,
    longest_event: Longest = None,
    events_per_month: PerMonth = None,
) -> Shown:
    """Create a program."""
    body = given(
        name=name,
        time_zone=tz,
        kind=kind,
        currency=currency,
        market_context=market_context,
        priority=priority,
    )
    body |= timings(notice, ramp_up, recovery) | {
        "limits": _limits(season, hours, longest_event, events_per_month)
    }
    return facts("Program created", vtn.call("POST", "/programs", body))


@command(app, "list")
def list_all(vtn: Client) -> Shown:
    """List the programs."""
    return table(
        vtn.items("/programs"),
        "id name kind priority time_zone",
        "No programs yet: see `gridshed vtn program create`.",
    )


@command(app, "show")
def show(vtn: Client, program: ProgramArgument) -> Shown:
    """Show a program."""
    return facts("Program", vtn.call("GET", vtn.at_program(program)))


@command(app, "edit")
def edit(
    vtn: Client,
    program: ProgramArgument,
    name: Annotated[str | None, option("A new name.")] = None,
    kind: KindOption = None,
    priority: Priority = None,
    notice: Notice = None,
    ramp_up: RampUp = None,
    recovery: Recovery = None,
    season: Season = None,
    hours: Hours = None,
    longest_event: Longest = None,
    events_per_month: PerMonth = None,
    version: Version = None,
) -> Shown:
    """Change the terms that are given."""
    before = vtn.programs[vtn.program(program)]
    body = given(
        name=name, kind=kind, priority=priority, version=before["version"] if version is None else version
    )
    body |= timings(notice, ramp_up, recovery)
    body["limits"] = before["limits"] | _limits(season, hours, longest_event, events_per_month)
    return facts("Program changed", vtn.call("PATCH", vtn.at_program(program), body))
