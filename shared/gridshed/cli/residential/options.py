"""The options of `gridshed residential`, and reading the homes that they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.groups import Group, option, require_between
from gridshed.domain.timekeeping import zone_named
from gridshed.errors import GridshedError
from gridshed.series.options import DateOrder, Edge, FileOptions, LoadUnit

if TYPE_CHECKING:
    from gridshed.residential.appliances import Appliance
    from gridshed.residential.homes import Home

_READING = "Reading the files"
MOST_FILES = 2000

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same homes.")]


@dataclass(frozen=True, kw_only=True)
class Files(Group):
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One for each home: times, and its appliances.")
    ]
    tz: Annotated[str, typer.Option(help="The homes' time zone, such as America/Los_Angeles.")]
    column: Annotated[
        list[str] | None,
        typer.Option(help="An appliance's column, by name or number, or a kind such as freezer."),
    ] = None
    rating: Annotated[
        float | None, option(_READING, "The most kW that it can take. Default: by its readings.")
    ] = None
    unit: Annotated[
        LoadUnit | None, option(_READING, "Of the columns. Default: by their labels, or else kW.")
    ] = None
    stamps: Annotated[Edge | None, option(_READING, "Which edge of its interval a stamp marks.")] = None
    date_order: Annotated[DateOrder | None, option(_READING, "Whether the day or the month comes first.")] = (
        None
    )
    file_tz: Annotated[str | None, option(_READING, "The files' clock, if it is not --tz.")] = None
    cumulative: Annotated[
        bool,
        typer.Option("--cumulative", help="The figures are running totals.", rich_help_panel=_READING),
    ] = False

    @property
    def options(self) -> FileOptions:
        return FileOptions(
            unit=self.unit,
            stamps=self.stamps,
            date_order=self.date_order,
            file_tz=self.file_tz,
            cumulative=self.cumulative,
        )

    def homes(self) -> tuple[list["Home"], list[str]]:
        """With the warnings. A home that lacks the appliance is passed over, unless all do."""
        from gridshed.cli.output import tracked
        from gridshed.residential.homes import NoSuchColumnError, read_home
        from gridshed.series.tables import read_upload

        require_between("--rating", self.rating, 0.001, 1000)
        zone, paths = zone_named(self.tz), list(dict.fromkeys(self.paths))
        if len(paths) > MOST_FILES:
            raise GridshedError(f"at most {MOST_FILES:,} files are read")
        names_differ, homes, lacking = len({each.name for each in paths}) == len(paths), [], []
        for path in tracked(paths, "Reading"):
            try:
                file = read_upload(path, path.name if names_differ else str(path))
                homes.append(read_home(file, zone, self.options, self.column or (), self.rating))
            except NoSuchColumnError as error:
                lacking.append(error)
        if not homes:
            raise lacking[0]
        return homes, [f"left out {each}" for each in lacking] + [
            said for each in homes for said in each.warnings
        ]

    def appliances(self) -> tuple[list["Appliance"], list[str]]:
        """One from each home."""
        from gridshed.residential.appliances import Kind

        homes, warnings = self.homes()
        for home in homes:
            first, *others = home.appliances
            names = ", ".join(each.column for each in home.appliances)
            if others and {each.kind for each in others} != {first.kind} - {Kind.OTHER}:
                raise GridshedError(f"{home.name} has {names}; choose one with --column")
            if others:
                warnings.append(f"{home.name} has {names}; the first is used, see --column")
        if len(kinds := {each.appliances[0].kind for each in homes} - {Kind.OTHER}) > 1:
            warnings.append(f"the appliances are of several kinds: {', '.join(sorted(kinds))}; see --column")
        return [each.appliances[0] for each in homes], warnings
