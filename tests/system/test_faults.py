"""The short form of `make faults`, with real processes."""

import signal
import subprocess
import sys

import pytest

from benchmarks.faults.__main__ import FAULTS
from tests.support.environment import ROOT, need
from tests.support.postgres import binaries


@pytest.mark.timeout(600)
def test_every_kind_of_fault_strikes_and_nothing_is_lost():
    """Both at once, since each mostly waits."""
    need(binaries(), "PostgreSQL's server is not installed")
    command = [sys.executable, "-m", "benchmarks.faults", "short", "--database"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    runs = {name: subprocess.Popen([*command, name], cwd=ROOT, **pipes) for name in ("postgres", "sqlite")}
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
        due = {fault for fault, where in FAULTS.items() if name in where and not (skips and "disk" in fault)}
        assert due <= struck, printed[name]
    need(not skips, f"all else passed. {' '.join(skips)}")
