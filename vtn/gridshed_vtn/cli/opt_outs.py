"""`gridshed vtn opt-out`."""

from typing import Annotated, Literal

import typer

from gridshed_vtn.cli.client import Client, given
from gridshed_vtn.cli.commands import Most, VenArgument, command, option
from gridshed_vtn.cli.output import Shown, facts, table

app = typer.Typer(help="Keep a site out of an event, a mode or some dates.")


@command(app, "add")
def add(
    vtn: Client,
    ven: VenArgument,
    event: Annotated[str | None, option("An event's id.")] = None,
    mode: Annotated[
        Literal["moderate", "high", "critical"] | None, option("Its hours become Normal.")
    ] = None,
    first_day: Annotated[str | None, option("The first day.", "--from", metavar="DATE")] = None,
    last_day: Annotated[
        str | None, option("The last day. Default: until withdrawn.", "--to", metavar="DATE")
    ] = None,
    program: Annotated[str | None, option("Only in this program.")] = None,
    tz: Annotated[str | None, option("Of the days. Default: the program's.")] = None,
    reason: Annotated[str | None, option("For the record.")] = None,
) -> Shown:
    """Opt a site out, from now on, where all that is given holds."""
    body = given(
        event=event,
        mode=mode,
        first_day=first_day,
        last_day=last_day,
        time_zone=tz,
        reason=reason,
        program=program and vtn.program(program),
    )
    return facts("Opted out", vtn.call("POST", vtn.at_ven(ven, "opt-outs"), body))


@command(app, "list")
def list_all(
    vtn: Client,
    ven: VenArgument,
    building: Annotated[bool, option("Those made at the building instead.", "--building")] = False,
    most: Most = 50,
) -> Shown:
    """List a site's opt-outs, latest first."""
    if building:
        return table(
            vtn.items(vtn.at_ven(ven, "opts"), most), "id opt event_id times resource_ids reason", "None."
        )
    return table(
        vtn.items(vtn.at_ven(ven, "opt-outs"), most),
        "id program event mode start end made_by withdrawn_at reason",
        "None.",
    )


@command(app, "withdraw")
def withdraw(vtn: Client, ven: VenArgument, opt_out: Annotated[str, typer.Argument(help="Its id.")]) -> Shown:
    """Opt a site back in, from now on."""
    return facts("Withdrawn", vtn.call("POST", vtn.at_ven(ven, "opt-outs", opt_out, "withdraw")))
