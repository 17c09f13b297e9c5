"""Options and output that several commands share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ClockFile = Annotated[
    Path | None, typer.Option("--clock", help="Follow a simulated clock, from `ven simulate --speed`.")
]
TimeZone = Annotated[str, typer.Option("--tz", help="The building's time zone, such as America/New_York.")]
MeterPath = Annotated[
    Path, typer.Argument(metavar="LOAD", help="Meter readings: CSV, xlsx or Green Button XML.")
]
Stamps = Annotated[
    Literal["start", "end"] | None,
    typer.Option(help="Which edge of its interval a stamp marks. Default: by the header, or else start."),
]
LoadColumn = Annotated[str | None, typer.Option(help="The name or number of the load's column.")]
LoadUnit = Annotated[
    Literal["kW", "kWh", "W", "Wh", "MW", "MWh"] | None,
    typer.Option(help="The load's unit. Default: by the header, or else kW."),
]


def print_json(document: Mapping[str, object]) -> None:
    print(json.dumps(document, default=str), flush=True)


def print_facts(title: str, facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    print(title, *(f"  {label:<{width}}  {fact}" for label, fact in facts.items()), sep="\n", flush=True)
