"""Real processes, started as a user would start them."""

import asyncio
import inspect
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

GRIDSHED = Path(sys.executable).with_name("gridshed")


def gridshed(*arguments):
    return subprocess.run([GRIDSHED, *map(str, arguments)], capture_output=True, text=True, timeout=90)


def gridshed_json(*arguments):
    done = gridshed(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def one_line_failure(*arguments):
    done = gridshed(*arguments)
    assert done.returncode != 0
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


async def eventually(look, timeout_s=30, every_s=0.02):
    """Wait for input and output to finish. Time of day is stepped, never waited for."""
    deadline = time.monotonic() + timeout_s
    while True:
        found = look()
        if found := await found if inspect.isawaitable(found) else found:
            return found
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(every_s)


class Process(subprocess.Popen):
    def __init__(self, command, log_path, env):
        self._log_path = log_path
        with log_path.open("w") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            super().__init__(
                list(map(str, command)), text=True, env=os.environ | env, start_new_session=True, **pipes
            )

    @property
    def log(self):
        return self._log_path.read_text()

    async def next_json(self):
        line = await asyncio.wait_for(asyncio.to_thread(self.stdout.readline), 90)
        assert line, self.log
        return json.loads(line)

    async def exit_status(self):
        return await asyncio.to_thread(self.wait, 60)


@pytest.fixture
async def spawn(tmp_path):
    started = []

    def start(*command, env=None):
        started.append(Process(command, tmp_path / f"process-{len(started)}.log", env or {}))
        return started[-1]

    yield start
    for process in reversed(started):
        with process:
            process.kill()
        print(process.args, process.log, sep="\n")
