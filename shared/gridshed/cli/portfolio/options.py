"""The options of `gridshed portfolio`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from gridshed.cli.groups import Group, Processes, option
from gridshed.series.options import DateOrder

_READING, _WORK = "Reading the files", "Running"

Xlsx = Annotated[Path | None, option("Output", "Write all the tables to an Excel workbook.")]
Order = Annotated[
    DateOrder | None, option(_READING, "Whether the day or the month comes first, if dates do not show it.")
]


@dataclass(frozen=True, kw_only=True)
class BillChoices(Group):
    column: Annotated[str | None, option(_READING, "The name or number of the energy's column.")] = None
    unit: Annotated[str | None, option(_READING, "Its unit, such as kWh, therm, ccf, m3 or GJ.")] = None
    carrier: Annotated[
        Literal["electricity", "gas", "heat", "other"] | None,
        option(_READING, "Which to allocate. Default: the first of these."),
    ] = None
    ends: Annotated[
        Literal["inclusive", "exclusive"] | None,
        option(_READING, "Whether an end date is a day of its bill. Default: by the dates."),
    ] = None
    date_order: Order = None


@dataclass(frozen=True, kw_only=True)
class Source(Group):
    path: Annotated[
        Path, typer.Argument(metavar="BUILDINGS", help="A portfolio's folder, or its table of buildings.")
    ]
    tz: Annotated[
        str | None, typer.Option(help="The time zone of buildings that name none. Interval data needs it.")
    ] = None
    mapping: Annotated[
        list[str] | None,
        option(
            _READING,
            "A field's column, such as area:ft2=GFA. Repeat it for more.",
            "--map",
            metavar="FIELD=COLUMN",
        ),
    ] = None
    year: Annotated[
        int | None, option(_READING, "Of the energy in the table of buildings, if no column says.")
    ] = None
    date_order: Order = None


@dataclass(frozen=True, kw_only=True)
class Work(Processes):
    cache: Annotated[
        Path | None, option(_WORK, "Keep results in this folder, and recompute only what has changed.")
    ] = None


def day_first(order: DateOrder | None) -> bool | None:
    return order == "dmy" if order else None
