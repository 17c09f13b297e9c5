"""`gridshed vtn telemetry`."""

from typing import Annotated

import typer

from gridshed_vtn.cli.client import Client, Document
from gridshed_vtn.cli.commands import VenArgument, command, option, seconds
from gridshed_vtn.cli.output import Shown, facts, table

app = typer.Typer(help="Roll-ups of telemetry, and how long it is kept.")


def _kept(retention: Document) -> Document:
    days = {"readings_kept": retention["readings_days"], "roll-ups_kept": retention["rollups_days"]}
    return {label: "for ever" if each is None else f"{each} days" for label, each in days.items()}


def _held(holding: Document) -> str:
    return f"{holding['count']:,} since {holding['since'][:10]}" if holding["since"] else "none"


@command(app, "show")
def show(vtn: Client) -> Shown:
    """Show how much is held, and for how long it is kept."""
    found = vtn.call("GET", "/telemetry")
    held = {"readings": "readings", "packed_readings": "packed", "roll-ups": "rollups"}
    shown = _kept(found["retention"]) | {label: _held(found[key]) for label, key in held.items()}
    return facts("Telemetry", found, shown | {key: found[key] for key in ("needed_from", "first_unsettled")})


@command(app, "keep")
def keep(
    vtn: Client,
    readings_days: Annotated[
        int | None,
        option("Older readings are packed, and rolled up once no payment needs them. Default: never."),
    ] = None,
    rollups_days: Annotated[int | None, option("Anything older is deleted. Default: never.")] = None,
) -> Shown:
    """Set for how long it is kept. With neither option, everything is kept for ever."""
    found = vtn.call(
        "PUT", "/telemetry/retention", {"readings_days": readings_days, "rollups_days": rollups_days}
    )
    return facts("Retention set", found, _kept(found))


@command(app, "rollups")
def rollups(
    vtn: Client,
    ven: VenArgument,
    start: Annotated[str, option("A time or date; without an offset, in UTC.")],
    end: Annotated[str, option("Not included.")],
    step: Annotated[str, option("Such as 15m, 1h or 1d.")] = "1h",
    point: Annotated[str | None, option("Only this point.")] = None,
) -> Shown:
    """List a VEN's telemetry in steps: energy summed, and anything else averaged by time."""
    found = vtn.items(vtn.at_ven(ven, "rollups"), start=start, end=end, step_s=seconds(step), point=point)
    return table(found, _row, "No readings.")


def _row(rollup: Document) -> Document:
    figures = {key: rollup[key] and round(rollup[key], 3) for key in ("value", "kwh")}
    shown = rollup | figures | {"covered_s": round(rollup["covered_s"])}
    return {key: shown[key] for key in ("start", "point", "value", "unit", "covered_s", "kwh")}
