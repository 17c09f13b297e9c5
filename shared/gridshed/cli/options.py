"""Options and output that several commands share."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from gridshed.logs import FORMAT_VARIABLE, LogFormat
from gridshed.series.options import FileOptions

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ClockFile = Annotated[
    Path | None, typer.Option("--clock", help="Follow a simulated clock, from `ven simulate --speed`.")
]
LogLines = Annotated[
    LogFormat, typer.Option("--log-format", envvar=FORMAT_VARIABLE, help="With json, each entry is one line.")
]
TimeZone = Annotated[str, typer.Option("--tz", help="The building's time zone, such as America/New_York.")]
MeterPath = Annotated[
    Path, typer.Argument(metavar="LOAD", help="Meter readings: CSV, xlsx, Green Button XML or a ZIP of them.")
]
WeatherPath = Annotated[
    Path | None,
    typer.Option("--temperature", help="A file of outdoor temperatures, and perhaps dew point and wind."),
]
_FILE_HELP = {
    "stamps": "Which edge of its interval a stamp marks. Default: by the header, or else start.",
    "column": "The name or number of the load's column.",
    "unit": "The load's unit. Default: by the header, or else kW.",
    "meter": "Which of the file's meters to read, or all for their sum.",
    "cumulative": "The figures are a register's running total.",
    "date_order": "Whether the day or the month comes first, if the dates do not show it.",
    "file_tz": "The clock of the meter file, such as UTC or UTC-05:00. Default: by the file, or else --tz.",
    "weather_tz": "The same for the weather file.",
    "temperature_column": "The name or number of the outdoor temperature's column.",
    "temperature_unit": "The unit of temperatures, if the file does not say.",
    "wind_unit": "The unit of wind speed, if the file does not say.",
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command one flag for each field of its parameter `options: FileOptions`."""

    def flag(name: str) -> Any:
        return typer.Option(
            f"--{name.replace('_', '-')}", help=_FILE_HELP[name], rich_help_panel="Reading the files"
        )

    @wraps(command)
    def with_flags(**given: Any) -> None:
        options = FileOptions(**{name: given.pop(name) for name in _FILE_HELP})
        command(**given, options=options)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    flags = [
        inspect.Parameter(
            each.name, keyword, default=each.default, annotation=Annotated[each.type, flag(each.name)]
        )
        for each in fields(FileOptions)
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return with_flags


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}")


def print_json(document: Mapping[str, object]) -> None:
    print(json.dumps(document, default=str), flush=True)


def print_facts(title: str, facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    print(title, *(f"  {label:<{width}}  {fact}" for label, fact in facts.items()), sep="\n", flush=True)
