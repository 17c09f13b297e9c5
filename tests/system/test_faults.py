"""The short form of `make faults`, with real processes."""

import signal
import subprocess
import sys

import pytest

from benchmarks.faults.__main__ import NOT_IN_SHORT_ON_POSTGRES, ON_EITHER, ON_POSTGRES
from tests.support.environment import ROOT, need
from tests.support.postgres import binaries

FAULTS = {
    "postgres": {*ON_EITHER, *ON_POSTGRES} - {*NOT_IN_SHORT_ON_POSTGRES},
    "sqlite": {*ON_EITHER},
}


@pytest.mark.timeout(600)
def test_every_kind_of_fault_strikes_and_nothing_is_lost():
    """Both at once, since each mostly waits."""
    need(binaries(), "PostgreSQL's server is not installed")
    command = [sys.executable, "-m", "benchmarks.faults", "short", "--database"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    runs = {name: subprocess.Popen([*command, name], cwd=ROOT, **pipes) for name in FAULTS}
    try:
        printed = {name: run.communicate()[0] for name, run in runs.items()}
    finally:
        for run in runs.values():
            with run:
                run.send_signal(signal.SIGTERM)  # so that it stops what it has started
    skips = [line for text in printed.values() for line in text.splitlines() if line.startswith("Skipping")]
    for name, run in runs.items():
        assert run.returncode == 0, printed[name]
        struck = {line.partition(" ")[0] for line in printed[name].splitlines()}
        assert {each for each in FAULTS[name] if not (skips and "disk" in each)} <= struck, printed[name]
    if skips:
        pytest.skip(f"all else passed. {skips[0]}")
