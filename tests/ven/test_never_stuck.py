"""Any run of events, edits, opt-outs, faults and restarts, against what a manager is promised."""

import asyncio
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import pairwise

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from gridshed.domain.events import Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.adapters.interface import DeviceError, UnreachableError
from tests.support.equipment import KilledError, Rig
from tests.support.values import level_event

SITE = """
longest_shed_minutes = 120

[[strategies]]
name = "Comfort"
precool_minutes = 20
ramp = true
recovery = { gap_minutes = 5, glide_minutes = 10 }
comfort = [{ name = "Room", device = "ahu", address = "analog-input:1", max = 79 }]

[[strategies.points]]
name = "Zone"
device = "plant"
address = "holding:0"
scale = 0.1
precool = { offset = -2 }
moderate = { offset = 2 }
high = { offset = 4 }
critical = { offset = 9 }
min = 71
max = 79

[[strategies.points]]
name = "Fan"
device = "ahu"
address = "analog-output:1"
high = { percent = 70 }
critical = { percent = 20 }
min = 20
max = 60

[[strategies]]
name = "Plant"

[[strategies.points]]
name = "Pump"
device = "plant"
address = "coil:0"
moderate = false
min_on_minutes = 15
min_off_minutes = 15
"""
# Each point's strategy, address, own value and limits.
POINTS = {
    "Zone": ("Comfort", "holding:0", 72, (71, 79)),
    "Fan": ("Comfort", "analog-output:1", 50, (20, 50)),
    "Pump": ("Plant", "coil:0", 1, (0, 1)),
}
IN_SHED = {"Zone": (72, 74, 76, 79), "Fan": (50, 50, 35, 20), "Pump": (1, 0, 0, 0)}
MINUTE, REST = timedelta(minutes=1), timedelta(minutes=15)
devices = st.sampled_from(["plant", "ahu"])
levels = st.lists(st.integers(0, 3), min_size=1, max_size=4)


def quarters(given):
    return Signal("SIMPLE", "level", tuple(Interval(900, float(level)) for level in given))


class Building(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner = asyncio.Runner()
        self.rig = Rig(
            SITE, {address: value for _, address, value, _ in POINTS.values()} | {"analog-input:1": 73}
        )
        for device in (self.rig.plant, self.rig.ahu):
            device.write_command = partial(self.write_on_record, device.write_command)
        self.run(self.rig.start())
        self.events, self.out, self.excused, self.is_settled = {}, {}, set(), False

    async def write_on_record(self, write, point, value):
        assert point in [hold.point for hold in await self.rig.state.holds()]
        await write(point, value)

    def run(self, work):
        return self.runner.run(work)

    @property
    def now(self):
        return self.rig.clock.now()

    def settle(self):
        for _ in range(2):
            try:
                self.run(self.rig.settle())
            except KilledError:
                self.run(self.rig.start())
        self.is_settled = not any(
            each.down or each.calls_left is not None for each in (self.rig.plant, self.rig.ahu)
        )
        self.is_settled &= not any(
            each.fault for device in self.rig.controller.devices for each in device.points.values()
        )

    def book(self, event):
        self.events[event.id] = event
        self.run(self.rig.book(event))
        self.settle()

    @initialize(given=levels, start=st.integers(0, 30))
    def first_event(self, given, start):
        self.schedule(given, start, 600, 1, False)

    @rule(
        given=levels,
        start=st.integers(-10, 40),
        ramp=st.sampled_from([0, 600]),
        priority=st.integers(0, 2),
        endless=st.booleans(),
    )
    def schedule(self, given, start, ramp, priority, endless):
        signal = Signal("SIMPLE", "level", (Interval(0, float(given[0])),)) if endless else quarters(given)
        terms = {
            "signals": (signal,),
            "duration_s": signal.duration_s,
            "ramp_up_s": ramp,
            "priority": priority,
        }
        self.book(
            replace(level_event(id=f"evt-{len(self.events)}", **terms), start=self.now + start * MINUTE)
        )

    @rule(data=st.data(), given=levels | st.none())
    def edit_or_cancel(self, data, given):
        event = self.events[data.draw(st.sampled_from(sorted(self.events)))]
        if event.end > self.now:
            changes = (
                {"signals": (quarters(given),), "duration_s": 900 * len(given)}
                if given
                else {"cancelled_at": self.now}
            )
            self.book(replace(event, **changes))

    @rule(
        who=st.sampled_from([None, "Comfort", "Plant", *POINTS]),
        mode=st.sampled_from([None, None, Mode.MODERATE, Mode.HIGH]),
        when=st.sampled_from(["always", "later", "event"]),
    )
    def opt_out(self, who, mode, when):
        during = (
            Span(self.now + 10 * MINUTE, self.now + 40 * MINUTE)
            if when == "later"
            else Span(self.now, FOREVER)
        )
        event = max(self.events) if when == "event" else None
        resources, points = ((POINTS[who][0],), (who,)) if who in POINTS else ((who,) if who else (), ())
        made = self.rig.opt_out(
            *resources, event=event, during=during, points=points, modes=(mode,) if mode else ()
        )
        self.out[self.run(made)] = (who, mode, event, during)
        self.settle()

    @precondition(lambda self: self.out)
    @rule()
    def opt_in(self):
        self.run(self.rig.opt_in(self.out.popitem()[0]))
        self.settle()

    @rule(minutes=st.sampled_from([1, 4, 5, 10, 15, 45]), times=st.integers(1, 3))
    def time_passes(self, minutes, times):
        for _ in range(times):
            self.rig.clock.jump_to(self.now + minutes * MINUTE)
            self.settle()

    @rule(
        name=devices,
        calls=st.integers(0, 8),
        failure=st.sampled_from([KilledError(), UnreachableError("lost"), DeviceError("busy")]),
    )
    def fail_soon(self, name, calls, failure):
        device = getattr(self.rig, name)
        device.calls_left, device.failure = calls, failure
        self.time_passes(5, 1)

    @rule(name=devices)
    def outage_begins_or_ends(self, name):
        device = getattr(self.rig, name)
        device.down = not device.down
        self.settle()

    @rule(name=devices)
    def reboot(self, name):
        getattr(self.rig, name).reboot()
        if name == "plant":
            self.excused.add(len(self.rig.plant.writes["coil:0"]))
        self.settle()

    @rule(degrees=st.sampled_from([73, 73, 80]))
    def room_changes(self, degrees):
        self.rig.ahu.own["analog-input:1"] = degrees
        self.settle()

    @rule(away=st.sampled_from([0, 20]))
    def killed_and_started_again(self, away):
        self.rig.clock.jump_to(self.now + away * MINUTE)
        self.run(self.rig.start())
        self.settle()

    def order_for(self, name):
        """By the rules as the manual gives them, with none of the VEN's planning."""
        guarded = [each.choice for each in self.rig.agenda.decisions if each.terms.guard]
        for event in sorted(self.events.values(), key=lambda each: each.precedence):
            if self.now in event.span and not self.is_out(name, event.id, event.mode(self.now)):
                strategy = POINTS[name][0]
                if not any(
                    each.event_id == event.id and each.resource_ids in ((), (strategy,)) for each in guarded
                ):
                    return event.mode(self.now)
        return Mode.NORMAL

    def is_out(self, name, event_id=None, mode=None):
        return any(
            who in (None, name, POINTS[name][0])
            and only in (None, mode)
            and event in (None, event_id)
            and self.now in during
            for who, only, event, during in self.out.values()
        )

    @precondition(lambda self: self.is_settled)
    @invariant()
    def no_opted_out_point_is_held(self):
        holds = {hold.name: hold for hold in self.run(self.rig.state.holds())}
        for name, (_, address, value, _) in POINTS.items():
            if self.is_out(name):
                assert (self.rig[address], name in holds) == (value, False)
            if (hold := holds.get(name)) and not self.order_for(name):
                assert not self.is_out(name, hold.event_id, hold.mode)

    @precondition(lambda self: self.is_settled)
    @invariant()
    def a_shed_is_what_the_mode_asks(self):
        for name in ("Zone", "Fan"):
            if (asked := IN_SHED[name][self.order_for(name)]) != POINTS[name][2]:
                assert self.rig[POINTS[name][1]] == asked
        if self.rig["analog-input:1"] > 79:
            assert (self.rig["holding:0"] <= 72, self.rig["analog-output:1"]) == (True, 50)

    @invariant()
    def no_limit_is_broken(self):
        for _, address, _, (lowest, highest) in POINTS.values():
            device = self.rig.ahu if "-" in address else self.rig.plant
            assert all(
                value is None or lowest <= round(value, 6) <= highest for _, value in device.writes[address]
            )
        # Only the manager or a guard may start the pump early, and nothing may stop it early.
        taken_back = self.rig.agenda.decisions
        for number, ((before, was), (after, value)) in enumerate(
            pairwise(self.rig.plant.writes["coil:0"]), 1
        ):
            if value != was and number not in self.excused and after - before < REST:
                assert value == 1
                assert any(each.held.start <= after <= each.held.end for each in taken_back)

    def teardown(self):
        try:
            for device in (self.rig.plant, self.rig.ahu):  # a kill, just as a point is to be put back
                device.down, device.calls_left, device.failure = False, 1, KilledError()
            for _ in range(8):  # more than the longest shed, for each open-ended event in turn
                self.time_passes(130, 1)
            assert [self.rig[address] for _, address, _, _ in POINTS.values()] == [72, 50, 1]
            assert (self.run(self.rig.state.holds()), self.rig.ahu.ours) == ([], {})
        finally:
            self.rig.state.close()
            self.runner.close()


TestBuilding = Building.TestCase
TestBuilding.settings = settings(max_examples=80, stateful_step_count=25)
