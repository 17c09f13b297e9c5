"""Options in groups that commands share, and those that say where work is done and a result goes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from gridshed.cli.options import AsJson
from gridshed.errors import GridshedError


class Group:
    """A dataclass whose fields are options. A command that takes one as a parameter gets them all."""


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    groups = {
        name: each.annotation
        for name, each in own.items()
        if isinstance(each.annotation, type) and issubclass(each.annotation, Group)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def with_members(**given: Any) -> None:
        made = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()}
        command(**given, **made)

    flat = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (members[name].values() if name in members else [parameter])
    ]
    with_members.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    return with_members


def option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def require_between(flag: str, figure: float | None, lowest: float, highest: float) -> None:
    if figure is not None and not lowest <= figure <= highest:
        raise GridshedError(f"{flag} must be a number from {lowest:g} to {highest:,.0f}")


@dataclass(frozen=True, kw_only=True)
class Output(Group):
    as_json: AsJson = False
    csv: Annotated[Path | None, option("Output", "Write the main table to a CSV file; - prints it.")] = None
    report: Annotated[Path | None, option("Output", "Write a report with charts to one HTML file.")] = None

    @property
    def prints_csv(self) -> bool:
        return str(self.csv) == "-"

    def check(self, *inputs: Path | None) -> None:
        """Before the work, which may be long."""
        if self.as_json and self.prints_csv:
            raise GridshedError("only one of --json and --csv - can be printed")
        taken = list(inputs)
        for path in filter(None, (self.report, None if self.prints_csv else self.csv)):
            if any(each.resolve() == path.resolve() for each in taken if each):
                raise GridshedError(f"{path} is already in use here, and would be overwritten")
            if path.is_dir() or not path.parent.is_dir():
                raise GridshedError(f"{path}: name a file in a folder that exists")
            taken.append(path)


@dataclass(frozen=True, kw_only=True)
class Processes(Group):
    workers: Annotated[int | None, option("Running", "Local processes. Default: one for each core.")] = None
    scheduler: Annotated[
        str | None, option("Running", "Run on the Dask cluster at this address.", metavar="ADDRESS")
    ] = None
