"""Samples one sensor for as long as the VEN runs, and stores its interval means."""

import logging
from collections.abc import Awaitable, Callable
from datetime import datetime

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed_ven.metering.intervals import IntervalBuilder
from gridshed_ven.state import Reading, State

log = logging.getLogger(__name__)


class Recorder:
    def __init__(
        self, label: str, series: str, read: Callable[[], Awaitable[float]], builder: IntervalBuilder
    ) -> None:
        self.stored_until: datetime | None = None
        self._label = label
        self._series = series
        self._read = read
        self._builder = builder

    async def run(self, sample_s: float, state: State, clock: Clock) -> None:
        condition = Condition(log, f"the {self._label} is being recorded again")
        unsaved: list[Reading] = []
        while True:
            asked = clock.now()
            try:
                value = await self._read()
                unsaved += self._builder.add(asked + (clock.now() - asked) / 2, value)
                if unsaved:
                    await state.add_readings(self._series, unsaved)
                    unsaved = []
                self.stored_until = self._builder.open.start if self._builder.open else None
                condition.cleared()
            except GridshedError as error:
                condition.failed(f"cannot record the {self._label}: {error}; retrying")
            await clock.sleep(sample_s)
