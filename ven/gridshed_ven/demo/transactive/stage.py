"""The VEN's own sensors, meter and controller, on a facility whose clock is stepped."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import cache, partial

from gridshed.clock import Clock
from gridshed.domain.timekeeping import Span
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.controller import Controller
from gridshed_ven.demo.transactive.world import QUARTER, Course, Wiring
from gridshed_ven.metering.sampling import MeterSampler
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, OUTDOOR_F, State
from gridshed_ven.trading.sensors import Sensors

SAMPLE = timedelta(minutes=5)


class _FacilityClock(Clock):
    def __init__(self, course: Course) -> None:
        self._facility = course.facility

    def now(self) -> datetime:
        return self._facility.now


class Stage:
    def __init__(self, course: Course, site: Site, state: State) -> None:
        assert site.meter
        assert site.transactive
        clock, agenda = _FacilityClock(course), Agenda(state, [], site.layout)
        connect = cache(partial(Wiring, course.facility))
        self.running = Running(
            site, clock, state, agenda, Controller(site, [], connect, agenda, state, clock), connect
        )
        self.sensors = Sensors(self.running, site.transactive)
        self._course, self._meter = course, MeterSampler(self.running, site.meter)

    async def run_until(self, moment: datetime) -> None:
        running, facility = self.running, self._course.facility
        while facility.now < moment:
            self._course.run_until(facility.now + SAMPLE)
            running.outdoor_f.value = facility.outdoor_f
            await self.sensors.sample()
            if facility.now.minute % 15 == 0:
                await self._meter.sample()
                quarter = Span(facility.now - QUARTER, facility.now)
                await running.state.add_readings(OUTDOOR_F, [(quarter, facility.outdoor_f)])
            if facility.now.minute == 0:
                for device in running.controller.devices:
                    await running.controller.serve(device)


@contextmanager
def staged(course: Course, site: Site) -> Iterator[Stage]:
    site.data_dir.mkdir()
    with closing(State(site.data_dir / FILE_NAME)) as state:
        yield Stage(course, site, state)
