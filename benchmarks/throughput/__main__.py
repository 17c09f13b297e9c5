"""Requests per CPU-second of openleadr's VTN, a bare aiohttp handler and ours, side by side on loopback.

Run `make bench`, on Linux. `ARGS=--help` lists the options. It exits with 1 if a target is missed.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import NamedTuple

from benchmarks.throughput import work
from benchmarks.throughput.client import Connection
from benchmarks.throughput.pki import Pki
from benchmarks.throughput.servers import Bare, Openleadr, Ours


class Row(NamedTuple):
    title: str
    round: object
    target: float | None  # times openleadr
    key_type: str | None = None


ROWS = {
    "idle": Row("Idle poll", work.idle_poll, 3),
    "event": Row("Event with 24 price intervals", work.event, 10),
    "answer": Row("Answer to an event", work.answer, None),
    "report": Row("Report of 15 readings", work.report, 2),
    "ecc": Row("Signed poll over mutual TLS, ECDSA", work.signed_poll, 1.5, "ecc"),
    "rsa": Row("Signed poll over mutual TLS, RSA", work.signed_poll, 1.5, "rsa"),
}
LINE = "{:36} {:>12} {:>10} {:>9} {:>12} {:>7} {}"


async def measure(rows, kinds, options):
    """The servers take turns, round by round, so that a busy moment of the machine hits them alike."""
    key_type = rows[0].key_type
    ven_ids = [f"ven-{n:06}" for n in range(options.signing_vens if key_type else options.vens)]
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=options.dir)))
        pki, connections = key_type and Pki(folder, ven_ids, key_type), {}
        for kind in kinds:
            server = await stack.enter_async_context(kind(folder, ven_ids, pki))
            contexts = [pki.tls(each) for each in ven_ids] if pki else [None] * options.connections
            connections[server] = [
                stack.enter_context(closing(await Connection.to(server.port, tls))) for tls in contexts
            ]
            await server.enrol(connections[server])
        for row in rows:
            rates = {}
            for number in range(options.rounds + 1):
                for server in (each for each in connections if row is ROWS["idle"] or type(each) is not Bare):
                    count, cpu_s = await row.round(server, connections[server], number)
                    rates.setdefault(type(server), []).append(count / cpu_s)
            yield row, {kind: each[1:] for kind, each in rates.items()}  # the first round warms up


def show(row, rates):
    """Says whether it meets its target."""
    median = {kind: statistics.median(each) for kind, each in rates.items()}
    figures = [f"{median[kind]:,.0f}" if kind in median else "" for kind in (Bare, Openleadr, Ours)]
    ratios = [ours / theirs for ours, theirs in zip(rates[Ours], rates.get(Openleadr, ()), strict=False)]
    ratio = statistics.median(ratios) if ratios else None
    met = not (ratio and row.target) or ratio >= row.target
    spread = f"({min(ratios):.1f} to {max(ratios):.1f}){'' if met else '  MISSED'}" if ratios else ""
    target = f"{row.target} x" if row.target else ""
    print(LINE.format(row.title, *figures, f"{ratio:.1f} x" if ratio else "", target, spread), flush=True)
    return met


async def main(options):
    kinds = [Ours] if options.alone else [Bare, Openleadr, Ours]
    chosen = [row for name, row in ROWS.items() if name in options.only]
    print(
        LINE.format(
            "Requests per CPU-second", Bare.name, Openleadr.name, Ours.name, "x openleadr", "target", ""
        )
    )
    met = []
    for key_type in dict.fromkeys(row.key_type for row in chosen):
        rows = [row for row in chosen if row.key_type == key_type]
        running = [kind for kind in kinds if not (key_type and kind is Bare)]
        met += [show(row, rates) async for row, rates in measure(rows, running, options)]
    return all(met)


parser = argparse.ArgumentParser(prog="make bench ARGS=...", description=__doc__.partition("\n")[0])
parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
parser.add_argument("--vens", type=int, default=2000)
parser.add_argument("--signing-vens", type=int, default=100)
parser.add_argument("--connections", type=int, default=64, help="requests under way at once")
parser.add_argument("--rounds", type=int, default=5, help="the median is shown")
parser.add_argument("--alone", action="store_true", help="run ours alone")
parser.add_argument(
    "--dir", default=".envs", help="where the database goes; not in memory, or syncs are free"
)
sys.exit(0 if asyncio.run(main(parser.parse_args())) else 1)
