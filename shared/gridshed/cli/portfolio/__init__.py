"""`gridshed portfolio`."""

from pathlib import Path
from typing import Annotated

import typer

from gridshed.cli.groups import Output, with_groups
from gridshed.cli.options import AsJson, print_json
from gridshed.cli.portfolio.options import BillChoices, Source, Work, Xlsx
from gridshed.domain.timekeeping import parse_date, zone_named
from gridshed.errors import GridshedError

app = typer.Typer(help="Track, benchmark and improve a stock of buildings, from files.")


@app.command()
@with_groups
def allocate(
    bills: Annotated[Path, typer.Argument(metavar="BILLS", help="A table of bills, as CSV or xlsx.")],
    choices: BillChoices,
    output: Output,
    tz: Annotated[str | None, typer.Option(help="The building's time zone. --intervals needs it.")] = None,
    intervals: Annotated[
        Path | None, typer.Option(help="A meter file, whose readings go before the bills.")
    ] = None,
) -> None:
    """Spread bills over their days, and sum those to calendar months."""
    output.check(bills, intervals)
    if intervals and not tz:
        raise GridshedError("--intervals needs --tz")
    zone = zone_named(tz or "UTC")

    from gridshed.cli.output import deliver
    from gridshed.cli.portfolio.allocation import view

    deliver(output, *view(bills, choices, intervals, zone))


@app.command()
@with_groups
def analyse(source: Source, work: Work, output: Output, xlsx: Xlsx = None) -> None:
    """Grade every building, judge it against its past, and rank the candidates for demand response."""
    from gridshed.cli.output import deliver
    from gridshed.cli.portfolio.stock_view import view
    from gridshed.cli.portfolio.surveys import check_targets, survey
    from gridshed.portfolio.exports import portfolio_workbook

    check_targets(source, output, xlsx)
    found = survey(source, work)
    if xlsx:
        xlsx.write_bytes(portfolio_workbook(found.stock, list(found.stock.entries.values())))
    deliver(output, *view(found))


@app.command()
@with_groups
def building(
    source: Source,
    ref: Annotated[str, typer.Argument(metavar="ID", help="The building's id in the table.")],
    work: Work,
    output: Output,
    xlsx: Xlsx = None,
    week: Annotated[str | None, typer.Option(help="A day of the week to chart. Default: the last.")] = None,
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Use the fixed baseline, not the rolling one.")
    ] = False,
) -> None:
    """Show one building: its months, hours, peers, measures, recommendations and data quality."""
    from gridshed.cli.output import deliver
    from gridshed.cli.portfolio.building_view import Dashboard
    from gridshed.cli.portfolio.surveys import check_targets, survey

    check_targets(source, output, xlsx)
    day = parse_date(week) if week else None
    dashboard = Dashboard(survey(source, work, ref), ref, "fixed" if fixed else "rolling")
    if xlsx:
        xlsx.write_bytes(dashboard.workbook())
    deliver(output, *dashboard.view(day))


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(min=0, help="Chooses the weather and the buildings.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Write the files of a small, made-up portfolio."""
    from gridshed.clock import Clock
    from gridshed.portfolio.example import ZONE, files

    if folder.exists() and any(folder.iterdir()):
        raise GridshedError(f"{folder} is not empty")
    written = files(Clock().now().astimezone(ZONE).date(), seed)
    for name, text in written.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    if as_json:
        print_json({"files": list(written), "time_zone": ZONE.key})
    else:
        print(f"Wrote {len(written)} files. Try: gridshed portfolio analyse {folder} --tz {ZONE.key}")
