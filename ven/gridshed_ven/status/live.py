"""What the VEN is doing now: from its live parts, or with none running from its state."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime

from gridshed.domain.events import Opt
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import duration_text
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Origin
from gridshed_ven.control.guards import BLIND_FOR, Sensor
from gridshed_ven.control.thermostats import Thermostats
from gridshed_ven.control.watch import Watched
from gridshed_ven.holds import Hold
from gridshed_ven.running import Running, Sensed
from gridshed_ven.site import Site
from gridshed_ven.site.strategies import ControlPoint
from gridshed_ven.status.snapshots import (
    BandsStatus,
    HoldStatus,
    LinkStatus,
    Measured,
    PointStatus,
    SensorStatus,
    Snapshot,
    StrategyStatus,
    describe_events,
    describe_opt,
    is_holding,
    is_total,
    local,
    unticked,
)


def snapshot(running: Running) -> Snapshot:
    """It reads no device and no disk."""
    site, devices, contact = running.site, running.controller.devices, running.contact
    picture = _Picture(
        site,
        running.agenda,
        [hold for device in devices for hold in device.holds.values()],
        running.clock.now(),
        {id(each.point): each for device in devices for each in device.points.values()},
        running.controller.guards.sensors,
        running.controller.thermostats,
    )
    whole = picture.whole()
    declined = tuple(
        replace(each, opt=Opt.OUT) if each.origin is Origin.VTN else each for each in whole.events
    )
    return replace(
        whole,
        events=declined if running.dry_run else whole.events,
        running=True,
        dry_run=running.dry_run,
        load_kw=_measured(site, running.load_kw),
        outdoor_f=_measured(site, running.outdoor_f),
        link=LinkStatus(url=site.vtn.url, heard_at=local(site, contact.heard_at), fault=contact.fault),
    )


def at_rest(site: Site, agenda: Agenda, holds: Iterable[Hold], now: datetime) -> Snapshot:
    """With no daemon. The modes are those that one would be in."""
    return _Picture(site, agenda, holds, now, {}, (), None).whole()


def describe_hold(hold: Hold) -> HoldStatus:
    return HoldStatus(
        strategy=hold.strategy,
        point=hold.name,
        device=hold.device_name,
        earlier=hold.earlier,
        written=hold.written,
        event_id=hold.event_id,
        yielded=hold.yielded,
    )


def _measured(site: Site, sensed: Sensed) -> Measured:
    return Measured(value=sensed.value, read_at=local(site, sensed.read_at), fault=sensed.fault)


class _Picture:
    def __init__(
        self,
        site: Site,
        agenda: Agenda,
        holds: Iterable[Hold],
        now: datetime,
        watched: Mapping[int, Watched],
        sensors: Iterable[Sensor],
        thermostats: Thermostats | None,
    ) -> None:
        self._thermostats = thermostats
        self._site, self._now, self._watched, self._sensors = site, now, watched, sensors
        self._bookings, self._plan = agenda.bookings, agenda.current(now)
        self._holds = {(hold.device.endpoint, hold.point): describe_hold(hold) for hold in holds}
        self._in_force = [each for each in agenda.decisions if each.end(self._bookings) > now]
        self._holding = [each for each in self._in_force if is_holding(each, self._bookings, now)]

    def whole(self) -> Snapshot:
        site, now = self._site, self._now
        total = [each.choice.opt for each in self._holding if is_total(each) and not each.choice.event_id]
        return Snapshot(
            name=site.name,
            time_zone=site.time_zone,
            at=now.astimezone(site.zone),
            running=False,
            dry_run=False,
            mode=max((order.mode for order in self._plan.sheds(now)), default=Mode.NORMAL),
            opted_out=total[-1:] == [Opt.OUT],
            events=describe_events(site, self._bookings, self._plan, now),
            opts=tuple(describe_opt(site, each, self._bookings, now) for each in self._in_force),
            strategies=tuple(map(self._strategy, site.resources)),
            holds=tuple(self._holds.values()),
            load_kw=Measured(),
            outdoor_f=Measured(),
            link=LinkStatus(url=site.vtn.url),
        )

    def _strategy(self, name: str) -> StrategyStatus:
        own = [point for each in self._site.strategies if each.name == name for point in each.points]
        points = tuple(self._point(name, point) for point in own)
        return StrategyStatus(
            name=name,
            mode=max(point.mode for point in points),
            held_back=self._plan.is_held_back(name, self._now),
            points=points,
            comfort=tuple(self._sensor(each) for each in self._sensors if each.strategy.name == name),
        )

    def _point(self, strategy: str, point: ControlPoint) -> PointStatus:
        device = self._site.devices[point.device]
        planned = PointStatus(
            name=point.name,
            device=point.device,
            address=point.address,
            is_switch=device.is_switch(point),
            mode=self._plan.mode(strategy, self._now, point.name),
            unticked=unticked(self._holding, strategy, point.name),
            hold=self._holds.get((device.endpoint, point.location)),
        )
        if not (watched := self._watched.get(id(point))):
            return planned
        return replace(
            planned,
            value=watched.value,
            read_at=local(self._site, watched.read_at),
            activity=watched.activity,
            fault=watched.fault,
            overridden_by=watched.overridden_by,
            dead_bands=self._bands(point),
        )

    def _bands(self, point: ControlPoint) -> BandsStatus | None:
        if not (point.dead_bands and self._thermostats):
            return None
        thermostat = self._thermostats.of(point)
        doubt = thermostat.fault
        if not doubt and thermostat.is_doubted(self._now):
            doubt = f"it failed less than {duration_text(BLIND_FOR.total_seconds())} ago"
        sensed = BandsStatus(
            temperature=thermostat.temperature, read_at=local(self._site, thermostat.read_at), doubt=doubt
        )
        if doubt or not (call := self._thermostats.call(thermostat, self._now)):
            return sensed
        return replace(
            sensed,
            cause="shed" if call.mode else "low price" if call.cheap else "high price",
            band=point.dead_bands.bands.band(call.cheap),
        )

    def _sensor(self, sensor: Sensor) -> SensorStatus:
        return SensorStatus(
            name=sensor.limit.name,
            min=sensor.limit.min,
            max=sensor.limit.max,
            value=sensor.value,
            read_at=local(self._site, sensor.read_at),
            fault=sensor.fault,
            breach=sensor.breach(self._now),
        )
