"""A dry run: the whole VEN, on a copy of its state and with adapters that only pretend to write."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter, Point
from gridshed_ven.control import writer
from gridshed_ven.folder import copy_state, open_state
from gridshed_ven.holds import same
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5


class Pretending(Adapter):
    """It reads the real device, and shows each write as if the device had taken it."""

    def __init__(self, real: Adapter) -> None:
        self._real = real
        self._commands: dict[str, float] = {}  # by address

    async def read(self, point: Point) -> float:
        value = await self._real.read(point)
        if point.address not in self._commands or await self.overridden_by(point):
            return value
        return self._commands.get(point.address, value)

    async def read_command(self, point: Point) -> float | None:
        return self._commands.get(point.address, await self._real.read_command(point))

    async def write_command(self, point: Point, value: float | None) -> None:
        if value is None or same(value, await self._real.read_command(point)):
            self._commands.pop(point.address, None)
        else:
            self._commands[point.address] = value

    async def overridden_by(self, point: Point) -> str | None:
        return await self._real.overridden_by(point)

    async def doubt(self, point: Point) -> str | None:
        return await self._real.doubt(point)

    def close(self) -> None:
        self._real.close()


def _as_conditional(record: logging.LogRecord) -> bool:
    record.msg = f"dry run: {'would ' if record.msg.startswith(('set ', 'put ')) else ''}{record.msg}"
    return True


@asynccontextmanager
async def stand_in(site: Site) -> AsyncIterator[Site]:
    """The site with a folder that is thrown away, and with no MQTT, since other software acts on that."""
    with TemporaryDirectory(prefix="gridshed-dry-run-") as name:
        copy_state(site.data_dir, Path(name))
        with closing(State(Path(name) / FILE_NAME)) as state:
            if holds := await state.holds():
                raise GridshedError(
                    f"a dry run would leave {', '.join(hold.name for hold in holds)} in shed; "
                    "run `gridshed ven release` first"
                )
        log.warning("this is a dry run: no equipment is written to, and nothing is kept")
        writer.log.addFilter(_as_conditional)
        try:
            yield site.model_copy(update={"data_dir": Path(name), "mqtt": None})
        finally:
            writer.log.removeFilter(_as_conditional)


async def follow_real_opts(running: Running, folder: Path) -> None:
    """Commands store opts in the real state, where they outlast the dry run."""
    seen = _changed_at(folder)
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        if (changed_at := _changed_at(folder)) == seen:
            continue
        with suppress(GridshedError, OSError), open_state(folder) as real:
            decisions, now = await real.decisions(), running.clock.now()
            await running.state.add_decisions(*decisions)
            await running.state.cancel_decisions(
                [each.choice.id for each in decisions if each.cancelled_at], now
            )
            await running.agenda.refresh(now)
            seen = changed_at


def _changed_at(folder: Path) -> int | None:
    """The last to close the state moves what it wrote into the main file."""
    with suppress(OSError):
        return (folder / FILE_NAME).stat().st_mtime_ns
    return None
