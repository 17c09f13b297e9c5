"""Breaks a VTN under load, and checks that nothing that it acknowledged is lost. See docs/faults.md.

Run `make faults`, or `python -m benchmarks.faults --help`.
"""

import argparse
import random
import shutil
import sys
import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from benchmarks.faults.disk import Disk
from benchmarks.faults.run import Form, Run
from gridshed.daemon import run_until_stopped
from tests.support.postgres import binaries

FULL = Form(vens=200, poll_s=2, report_s=5, real_ven=True, disk_mib=512)
SHORT = Form(vens=10, poll_s=0.25, report_s=1, real_ven=False, disk_mib=160)
FAULTS = {  # and the databases on which the short form has them
    "kill-node": {"sqlite"},
    "kill-job-holder": {"postgres"},
    "stop-node": set(),
    "freeze-node": {"postgres", "sqlite"},
    "freeze-job-holder": set(),
    "cut-off-node": {"postgres"},
    "restart-postgres": {"postgres"},
    "crash-postgres": {"postgres"},
    "freeze-postgres": set(),
    "drop-replies": {"postgres", "sqlite"},
    "drop-commit-replies": {"postgres"},
    "fill-disk": {"sqlite"},
    "fill-disk-to-panic": {"postgres"},
    "clock-forward": {"postgres", "sqlite"},
    "clock-back": {"postgres", "sqlite"},
    "clocks-apart": set(),
}
ON_SQLITE = (
    "kill-node",
    "stop-node",
    "freeze-node",
    "drop-replies",
    "fill-disk",
    "clock-forward",
    "clock-back",
)


def options():
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__.splitlines()[0])
    add, every = parser.add_argument, list(FAULTS)
    add("form", nargs="?", choices=("full", "short"), default="full")
    add("--database", choices=("postgres", "sqlite"), default="postgres")
    add("--nodes", type=int, choices=range(2, 9), metavar="N", help="on PostgreSQL: 3, or if short 2")
    add("--vens", type=int, help=f"{FULL.vens}, or if short {SHORT.vens}")
    add("--rounds", type=int, help="of every fault, each in an order of its own: 2, or if short 1")
    add("--seed", type=int, default=1, help="picks the order, the victims and the clients' choices")
    add("--only", nargs="+", choices=every, metavar="FAULT", help=f"these, in this order: {', '.join(every)}")
    add("--keep", action="store_true", help="keep the logs and records, though all is well")
    given = parser.parse_args()
    if given.database == "sqlite" and set(given.only or ()) - set(ON_SQLITE):
        parser.error(f"SQLite has only {', '.join(ON_SQLITE)}")
    if given.vens is not None and given.vens < SHORT.vens:
        parser.error(f"--vens is at least {SHORT.vens}")
    if given.database == "postgres" and not binaries():
        parser.error("PostgreSQL's server is not installed; --database sqlite needs none")
    return given


def schedule(given):
    short, chance = given.form == "short", random.Random(given.seed)
    faults = ON_SQLITE if given.database == "sqlite" else FAULTS
    faults = [each for each in faults if not short or given.database in FAULTS[each]]
    rounds = range(given.rounds or (1 if short else 2))
    return [each for _ in rounds for each in given.only or chance.sample(faults, len(faults))]


def show_strike(strike):
    fault, in_flight, failed, seconds, sign = strike
    print(f"{fault:20} {in_flight:9} {failed:7} {seconds:8.1f}  {sign}", flush=True)


def report(findings):
    """Print them, and say whether all is well."""
    print(f"\n{'Check':40} {'Cases':>8} {'Violations':>11}")
    for claim, cases, violations in findings:
        print(f"{claim:40} {cases:8} {len(violations):11}")
        for violation in violations[:5]:
            print(f"    {violation}")
    return bool(findings) and not any(each.violations for each in findings)


def main():
    given, findings = options(), []
    faults, form = schedule(given), SHORT if given.form == "short" else FULL
    nodes = (given.nodes or (2 if form is SHORT else 3)) if given.database == "postgres" else 0
    form, folder = (
        replace(form, vens=given.vens or form.vens),
        Path(tempfile.mkdtemp(prefix="gridshed-faults-")),
    )
    with ExitStack() as stack:
        disk = None
        if any(each.startswith("fill-disk") for each in faults):
            try:
                mount_point = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridshed-disk-")))
                disk = stack.enter_context(closing(Disk(mount_point, form.disk_mib)))
            except OSError as error:
                print(f"Skipping the full disk: {error.strerror}")
                faults = [each for each in faults if not each.startswith("fill-disk")]

        async def make():
            findings.extend(await Run(folder, disk, nodes, form, given.seed).make(faults, show_strike))

        where = f"{nodes} nodes on PostgreSQL" if nodes else "One node on SQLite"
        print(f"{where}, {form.vens} VENs, seed {given.seed}; logs in {folder}\n")
        print(f"{'Fault':20} {'In flight':>9} {'Failed':>7} {'Seconds':>8}  Sign", flush=True)
        run_until_stopped(make())
    if (well := report(findings)) and not given.keep:
        shutil.rmtree(folder)
    return 0 if well else 1


if __name__ == "__main__":
    sys.exit(main())
