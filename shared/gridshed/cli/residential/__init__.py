"""`gridshed residential`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gridshed.cli.groups import Output, Processes, option, require_between, with_groups
from gridshed.cli.price_options import PriceFlags
from gridshed.cli.residential.options import Files, Seed
from gridshed.domain.timekeeping import parse_date
from gridshed.errors import GridshedError

app = typer.Typer(help="How much a fleet of homes can shed or add, and how surely.", no_args_is_help=True)

_SIGNAL, _TANKS = "The price signal", "The tanks"
Homes = Annotated[int, typer.Option(min=1, max=100_000, help="How many to make.")]


@app.command()
@with_groups
def opportunity(
    files: Files,
    output: Output,
    look_ahead: Annotated[
        float, typer.Option(help="Hours over which an appliance's highest load is sought.")
    ] = 24,
    hour: Annotated[
        int, typer.Option(min=0, max=23, help="The local hour for which to size a program.")
    ] = 17,
    day: Annotated[str | None, typer.Option(help="Size it for days like this, and chart this one.")] = None,
) -> None:
    """Show the load that could be shed or added in each interval, for each home and for all."""
    from gridshed.cli.output import deliver
    from gridshed.cli.residential.opportunity_view import view

    require_between("--look-ahead", look_ahead, 0, 744)
    output.check(*files.paths)
    like = parse_date(day) if day else None
    deliver(output, *view(*files.homes(), look_ahead, hour, like, with_rows=bool(output.csv)))


@app.command()
@with_groups
def spectrum(files: Files, output: Output) -> None:
    """Show an appliance's rhythms: its Morlet wavelet spectra, against red noise."""
    from gridshed.cli.output import deliver
    from gridshed.cli.residential.spectrum_view import view

    if len(files.paths) > 1:
        raise GridshedError("a spectrum is of one file")
    output.check(*files.paths)
    (appliance,), warnings = files.appliances()
    deliver(output, *view(appliance, warnings))


@app.command()
@with_groups
def synthesize(
    files: Files,
    processes: Processes,
    output: Output,
    homes: Homes = 100,
    seed: Seed = 1,
    out: Annotated[
        Path | None, option("Output", "Write the homes: a column of times, then one for each.")
    ] = None,
    method: Annotated[
        Literal["wavelet", "phase", "ar", "arima"], typer.Option(help="All but wavelet go negative.")
    ] = "wavelet",
    spread: Annotated[float, typer.Option(help="How much homes from one file differ in their means.")] = 0.1,
    compare: Annotated[bool, typer.Option("--compare", help="Show all methods, as a report does.")] = False,
) -> None:
    """Make synthetic homes from observed ones, and compare the two."""
    from gridshed.cli.output import deliver
    from gridshed.cli.residential.synthesis import synthesise
    from gridshed.residential.ensembles import Recipe
    from gridshed.residential.methods import Method

    require_between("--spread", spread, 0, 1)
    require_between("--workers", processes.workers, 1, 256)
    Output(report=out).check(*files.paths)
    output.check(*files.paths, out)
    recipe = Recipe(homes=homes, seed=seed, method=Method(method), spread=spread)
    deliver(
        output,
        *synthesise(*files.appliances(), recipe, processes, out, compare=compare or bool(output.report)),
    )


@app.command()
@with_groups
def simulate(
    files: Files,
    prices: PriceFlags,
    output: Output,
    homes: Annotated[int, typer.Option(min=1, max=10_000, help="How many.")] = 500,
    seed: Seed = 1,
    day: Annotated[str | None, typer.Option(help="The day to run. Default: the first of the prices.")] = None,
    cheap: Annotated[str, option(_SIGNAL, "Without --prices, the hours of a low price.")] = "13-17",
    dear: Annotated[str, option(_SIGNAL, "And those of a high one.")] = "17-20",
    low_price: Annotated[float | None, option(_SIGNAL, "Per kWh. Default: the day's lower quartile.")] = None,
    high_price: Annotated[float | None, option(_SIGNAL, "Per kWh. Default: its upper quartile.")] = None,
    currency: Annotated[str, option(_SIGNAL, "Of the prices.")] = "USD",
    gallons: Annotated[float, option(_TANKS, "Of each, in US gallons.")] = 50,
    min_f: Annotated[float, option(_TANKS, "The lower hard limit.")] = 120,
    max_f: Annotated[float, option(_TANKS, "The upper one. The two bands meet halfway.")] = 130,
) -> None:
    """Run a subdivision of water heaters on two dead bands under a price signal, rebound included."""
    from gridshed.cli.output import deliver
    from gridshed.cli.residential import signals, simulation
    from gridshed.residential.bands import DeadBands

    require_between("--gallons", gallons, 5, 1000)
    require_between("--min-f", min_f, 60, 199)
    require_between("--max-f", max_f, min_f + 1, 200)
    output.check(*files.paths, *prices.price_paths)
    appliances, warnings = simulation.water_heaters(files)
    asked, zone = parse_date(day) if day else None, appliances[0].stamps.tz
    assert zone
    if prices.price is not None:
        raise GridshedError("one price is no signal; give --prices, or --cheap and --dear")
    if prices.prices:
        curve, _ = prices.read_prices(zone, currency, files.options)
        signal = signals.from_prices(curve, asked, zone, low_price, high_price)
    else:
        signal = signals.from_hours(
            cheap, dear, asked or appliances[0].stamps[len(appliances[0].kw) // 2].date(), zone
        )
    bands = DeadBands(min_f, (min_f + max_f) / 2, max_f)
    deliver(output, *simulation.view(appliances, warnings, signal, homes, seed, gallons, bands, currency))
