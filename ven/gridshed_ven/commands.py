"""The commands of `gridshed ven` with which a manager opts, and an installer joins or leaves a VTN."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridshed.cli.options import AsJson, ClockFile, print_facts, print_json
from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import FOREVER, Span, parse_time
from gridshed.errors import GridshedError

if TYPE_CHECKING:
    from gridshed_ven.orders import Orders

app = typer.Typer()

SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml")]
EventId = Annotated[str | None, typer.Option("--event", help="One event, by its id.")]
From = Annotated[str | None, typer.Option("--from", help="A time in the site's zone. Default: now.")]
Until = Annotated[str | None, typer.Option("--until", help="Default: until it is cancelled.")]
Resources = Annotated[
    list[str] | None,
    typer.Option("--resource", help="A strategy's name; repeatable. Default: the whole site."),
]
Reason = Annotated[
    Literal[
        "economic",
        "emergency",
        "mustRun",
        "notParticipating",
        "outageRunStatus",
        "overrideStatus",
        "participating",
    ],
    typer.Option(help="What the VTN is told."),
]


@app.command()
def opt_out(
    site_file: SiteFile,
    event: EventId = None,
    start: From = None,
    until: Until = None,
    resources: Resources = None,
    reason: Reason = "notParticipating",
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Keep the site or a strategy out of one event, or of all events for a time."""

    async def order(orders: "Orders") -> list[str]:
        return await orders.decide(Opt.OUT, reason, _subject(orders, event, start, until), _part(resources))

    _opt(site_file, clock, as_json, order)


@app.command()
def opt_in(
    site_file: SiteFile,
    event: EventId = None,
    start: From = None,
    until: Until = None,
    resources: Resources = None,
    reason: Reason = "participating",
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """End the opt-outs that are holding now; or take part in one event, or for a time, despite them."""

    async def order(orders: "Orders") -> list[str]:
        if event is None and start is None and until is None:
            return await orders.resume(_part(resources))
        return await orders.decide(Opt.IN, reason, _subject(orders, event, start, until), _part(resources))

    _opt(site_file, clock, as_json, order)


@app.command()
def cancel_opt(
    site_file: SiteFile,
    opt_id: Annotated[str, typer.Argument(metavar="ID", help="As `gridshed ven opts` shows it.")],
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Withdraw an opt-out or opt-in."""

    async def order(orders: "Orders") -> list[str]:
        await orders.cancel(opt_id)
        return [opt_id]

    _opt(site_file, clock, as_json, order)


@app.command()
def opts(site_file: SiteFile, clock: ClockFile = None, as_json: AsJson = False) -> None:
    """List the events that are running or to come, and the opts in force."""
    from gridshed_ven import listing

    _run(site_file, clock, lambda orders: listing.show_all(orders, as_json))


@app.command()
def query(site_file: SiteFile, as_json: AsJson = False) -> None:
    """Ask the VTN what it offers, without registering. It proves the address and the certificates."""
    import asyncio

    from gridshed_ven import orders
    from gridshed_ven.site import load_site

    reply = asyncio.run(orders.query(load_site(site_file)))
    profiles = [f"{each.name} {transport.name}" for each in reply.profiles for transport in each.transports]
    poll_s = reply.poll_every.total_seconds() if reply.poll_every else None
    if as_json:
        print_json(
            {"vtn_id": reply.vtn_id, "profiles": profiles, "poll_s": poll_s, "ven_id": reply.ven_id or None}
        )
        return
    facts = {"vtnID": ascii(reply.vtn_id), "Profiles": ", ".join(map(ascii, profiles)) or "none listed"}
    facts |= {"Polls": f"every {poll_s:g} s"} if poll_s else {}
    facts |= {"Our venID": ascii(reply.ven_id)} if reply.ven_id else {}
    print_facts("The VTN answers", facts)


@app.command()
def unregister(site_file: SiteFile, as_json: AsJson = False) -> None:
    """End every event and cancel the registration. The VEN stays away until `reregister`."""
    _wish(site_file, as_json, leave=True)


@app.command()
def reregister(site_file: SiteFile, as_json: AsJson = False) -> None:
    """Renew the registration, or join the VTN again after either side has cancelled it."""
    _wish(site_file, as_json, leave=False)


def _subject(orders: "Orders", event: str | None, start: str | None, until: str | None) -> str | Span:
    if event is None:
        zone, now = orders.site.zone, orders.now.replace(microsecond=0)
        return [Span(
            now if start is None else parse_time(start, zone),
            FOREVER if until is None else parse_time(until, zone),
        )]
    if start is not None or until is not None:
        raise GridshedError("give either --event, or --from and --until")
    return event


def _run(site_file: Path, clock: Path | None, work: Callable[["Orders"], Awaitable[None]]) -> None:
    import asyncio

    from gridshed.clock import open_clock
    from gridshed_ven.orders import open_orders
    from gridshed_ven.site import load_site

    async def run() -> None:
        async with open_orders(load_site(site_file), open_clock(clock)) as orders:
            await work(orders)

    asyncio.run(run())


def _opt(
    site_file: Path, clock: Path | None, as_json: bool, order: Callable[["Orders"], Awaitable[list[str]]]
) -> None:
    from gridshed_ven import listing

    async def work(orders: "Orders") -> None:
        ids = await order(orders)
        await listing.show_changed(orders, ids, await orders.deliver(), as_json)

    _run(site_file, clock, work)


def _wish(site_file: Path, as_json: bool, *, leave: bool) -> None:
    from gridshed_ven import listing
    from gridshed_ven.state import Wish

    async def work(orders: "Orders") -> None:
        await orders.wish(Wish.LEAVE if leave else Wish.RENEW)
        await listing.show_wish(orders, leave, await orders.deliver(), as_json)

    _run(site_file, None, work)


def _part(resources):
    from gridshed_ven.selections import Selection
    return Selection(resources or ())
