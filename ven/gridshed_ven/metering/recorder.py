"""Stores the interval means of one series, and keeps its place across a restart."""

import logging
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import TypeAdapter, ValidationError

from gridshed.daemon import Condition
from gridshed_ven.metering.gauges import CounterGauge, PowerGauge
from gridshed_ven.metering.intervals import IntervalBuilder, Progress, Sample
from gridshed_ven.state import Reading, State, StateError

log = logging.getLogger(__name__)

# Often enough that the time since can be bridged, and seldom enough to spare a flash disk.
_SAVES_PER_INTERVAL = 15


@dataclass
class Place:
    """Where a recorder has got to."""

    source: str  # its settings; after an edit to them, the rest means nothing
    progress: Progress | None = None
    unsaved: list[Reading] = field(default_factory=list)
    power: PowerGauge = field(default_factory=PowerGauge)
    counter: CounterGauge = field(default_factory=CounterGauge)


_PLACE = TypeAdapter(Place)


class Recorder:
    def __init__(self, series: str, source: str, builder: IntervalBuilder, state: State) -> None:
        self.place = Place(source)
        self.stored_until: datetime | None = None
        self._series, self._setting = series, f"recorder/{series}"
        self._builder = builder
        self._state = state
        self._saved_at: datetime | None = None
        self._condition = Condition(log, f"{series} is being stored again")

    async def resume(self) -> None:
        try:
            stored = _PLACE.validate_json(await self._state.setting(self._setting) or "")
        except (StateError, ValidationError):
            return  # it costs at most the interval that was open
        if stored.source == self.place.source:
            self.place, self._builder.progress = stored, stored.progress

    async def add(self, samples: list[Sample], now: datetime) -> None:
        place, length = self.place, self._builder.length
        for sample in samples:
            place.unsaved += self._builder.add(*sample)
        place.progress = self._builder.progress
        try:
            if (
                place.unsaved
                or not self._saved_at
                or abs(now - self._saved_at) >= length / _SAVES_PER_INTERVAL
            ):
                # First, and with the readings in it: after a kill in between, they are stored just the same.
                await self._state.save_setting(self._setting, _PLACE.dump_json(place).decode())
                self._saved_at = now
                if place.unsaved:
                    await self._state.add_readings(self._series, place.unsaved)
                    place.unsaved = []
                self._condition.cleared()
            self.stored_until = place.progress.open.start if place.progress else None
        except StateError as error:
            self._condition.failed(f"cannot store {self._series}: {error}; retrying")
