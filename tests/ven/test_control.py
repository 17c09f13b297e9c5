"""Control against a device in memory, which can fail at any chosen moment."""

import asyncio
import tomllib
from contextlib import closing, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshed import GridshedError
from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import UnreachableError
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking
from gridshed_ven.control.controller import Controller
from gridshed_ven.control.device import DeviceControl
from gridshed_ven.control.wants import Otherwise, Phase, Want
from gridshed_ven.site import Site
from gridshed_ven.state import State, StateError
from tests.support.equipment import InMemory, KilledError
from tests.support.modbus import SITE
from tests.support.processes import eventually
from tests.support.values import SteppedClock, at, level_event

TEXT = SITE.format(url="http://127.0.0.1/", port=1)


def site(text=TEXT):
    return Site.model_validate(tomllib.loads(text))


class Register(InMemory):
    def __init__(self, highest=10_000):
        self.raw, self.highest, self.writes = 720, highest, 0
        self.fail_at, self.failure = None, None

    def _tick(self):
        if self.fail_at is not None:
            self.fail_at -= 1
            if self.fail_at < 0:
                self.fail_at = None
                raise self.failure

    async def read(self, point):
        return self.raw * point.scale

    async def read_command(self, point):
        self._tick()
        return self.raw * point.scale

    async def write_command(self, point, value):
        self._tick()
        self.raw, self.writes = min(round(value / point.scale), self.highest), self.writes + 1
        self._tick()  # the write has landed, and the reply is lost


class Gone(InMemory):
    async def read_command(self, _):
        raise UnreachableError("gone")


@pytest.fixture
def state(tmp_path):
    with closing(State(tmp_path / "ven.db")) as opened:
        yield opened


async def start(register, state, text=TEXT):
    found = site(text)
    return DeviceControl(
        ["plant"],
        found.devices["plant"],
        register,
        found.strategies,
        await state.holds(),
        state,
        SteppedClock(),
    )


def everything(mode):
    def wants(watched, _):
        action = watched.point.action_in(Mode(mode))
        return Want(Phase.SHED, "evt-1", Mode(mode), action) if action else Otherwise.RELEASE

    return wants


async def through(control, register, *modes):
    seen = []
    for mode in modes:
        assert await control.converge(everything(mode))
        seen.append(register.raw)
    return seen


async def test_a_point_follows_the_mode_and_is_written_only_when_it_must_be(state):
    register = Register()
    assert await through(await start(register, state), register, 0, 1, 1, 2, 3, 1, 0, 0) == [
        720,
        780,
        780,
        800,
        800,
        780,
        720,
        720,
    ]
    assert (register.writes, await state.holds()) == (4, [])


async def test_a_value_that_a_person_set_meanwhile_stands(state):
    register = Register()
    control = await start(register, state)
    await control.converge(everything(Mode.MODERATE))
    register.raw = 745
    assert await through(control, register, 1, 2, 0, 1, 0) == [745, 745, 745, 780, 745]


async def test_a_device_that_restarts_is_set_again_and_a_person_who_insists_is_obeyed(state):
    register = Register()
    control = await start(register, state)
    await control.converge(everything(Mode.HIGH))
    seen = []
    for outage in (False, True, False, False):
        if outage:
            register.fail_at, register.failure = 0, UnreachableError("gone")
            await control.converge(everything(Mode.HIGH))
        register.raw = 720
        seen += await through(control, register, 2)
    assert seen == [800, 800, 720, 720]


async def test_a_person_who_has_taken_a_point_keeps_it_even_across_a_restart(state):
    register = Register()
    control = await start(register, state)
    await control.converge(everything(Mode.HIGH))
    register.raw = 740
    await control.converge(everything(Mode.HIGH))
    register.raw = 720
    assert await through(await start(register, state), register, 2, 1, 0, 1) == [720, 720, 720, 780]


async def test_a_passing_misreading_does_not_leave_our_value_behind(state):
    register = Register()
    control = await start(register, state)
    await control.converge(everything(Mode.HIGH))
    register.raw = 0
    await control.converge(everything(Mode.HIGH))
    register.raw = 800
    assert await through(control, register, 0) == [720]


@pytest.mark.parametrize("fail_at", [1, 2, 3], ids=["write refused", "reply lost", "read-back lost"])
async def test_a_write_that_was_never_seen_does_not_overrule_a_person(state, fail_at):
    register = Register()
    control = await start(register, state)
    register.fail_at, register.failure = fail_at, UnreachableError("gone")
    await control.converge(everything(Mode.HIGH))
    register.raw = 680
    assert await through(control, register, 2, 0) == [680, 680]


class SlowRegister(Register):
    """Takes writes at once, and applies them when told."""

    def __init__(self, highest):
        super().__init__(highest)
        self.taken = []

    async def write_command(self, point, value):
        self.taken.append(min(round(value / point.scale), self.highest))

    def catch_up(self):
        self.raw, self.taken = [self.raw, *self.taken][-1], []


@pytest.mark.parametrize("highest", [760, 9000])
@pytest.mark.parametrize("lands_during_the_event", [True, False])
async def test_a_write_that_is_applied_late_is_still_put_back(state, highest, lands_during_the_event):
    register = SlowRegister(highest)
    control = await start(register, state)
    assert (await through(control, register, 2, 2), len(register.taken)) == ([720, 720], 1)
    if lands_during_the_event:
        register.catch_up()
        assert await through(control, register, 2) == [min(highest, 800)]
    for _ in range(2):
        await control.converge(everything(Mode.NORMAL))
        register.catch_up()
    assert (register.raw, await state.holds()) == (720, [])


async def test_a_value_that_the_device_clamped_is_still_put_back(state):
    register = Register(highest=760)
    assert await through(await start(register, state), register, 2, 2, 0) == [760, 760, 720]


async def test_with_a_full_disk_nothing_new_is_shed_and_what_is_shed_is_put_back(state, monkeypatch):
    async def full(*_):
        raise StateError("disk is full")

    register = Register()
    control = await start(register, state)
    await control.converge(everything(Mode.MODERATE))
    monkeypatch.setattr(state, "save_hold", full)
    monkeypatch.setattr(state, "drop_hold", full)
    for mode, expected in ((Mode.HIGH, 780), (Mode.NORMAL, 720), (Mode.HIGH, 720)):
        assert not await control.converge(everything(mode))
        assert register.raw == expected


async def test_a_point_redefined_while_held_comes_back_to_its_first_value(state):
    register = Register()
    await (await start(register, state)).converge(everything(Mode.HIGH))
    control = await start(register, state, TEXT.replace("scale = 0.1", "scale = 0.05"))
    register.fail_at, register.failure = 0, GridshedError("busy")
    assert not await control.converge(everything(Mode.HIGH))
    assert await through(control, register, 2, 0) == [1600, 720]


@pytest.mark.parametrize(
    ("edited", "port"),
    [
        (TEXT.partition("[[strategies]]")[0], 1),
        (TEXT.partition("[devices.plant]")[0], 1),
        (TEXT.replace("plant", "renamed"), 1),
        (TEXT.replace("port = 1", "port = 2"), 2),
    ],
    ids=["point removed", "device removed", "device renamed", "device moved"],
)
async def test_a_hold_outlives_edits_to_the_site_file(state, edited, port):
    register = Register()
    await (await start(register, state)).converge(everything(Mode.HIGH))
    connect = lambda device: register if device.port == port else Gone()  # noqa: E731
    await Controller(
        site(edited), await state.holds(), connect, Agenda(state, [], {}), state, SteppedClock()
    ).hand_back()
    assert (register.raw, await state.holds()) == (720, [])


@pytest.mark.parametrize("same_device", [True, False], ids=["another address of it", "another device"])
async def test_a_device_is_put_back_before_its_successor_is_shed(state, same_device):
    old, clock = Register(), SteppedClock()
    new = old if same_device else Register()
    await (await start(old, state)).converge(everything(Mode.HIGH))
    edited = site(
        TEXT.replace("port = 1", "port = 2").replace("plant", "renamed" if same_device else "plant")
    )
    agenda = Agenda(state, [Booking(level_event(1, start=0))], edited.layout)
    controller = Controller(
        edited, await state.holds(), lambda device: {1: old, 2: new}[device.port], agenda, state, clock
    )
    running = asyncio.create_task(controller.run())
    await eventually(lambda: new.raw == 780)
    running.cancel()
    await controller.hand_back()
    assert (old.raw, new.raw, await state.holds()) == (720, 720, [])


async def test_a_dead_device_delays_no_other(state):
    class Silent(InMemory):
        async def read_command(self, _):
            await asyncio.Future()

    register, clock = Register(), SteppedClock()
    both = site(
        TEXT + TEXT[TEXT.index("[devices.plant]") :].replace("plant", "other").replace("port = 1", "port = 2")
    )
    adapters = {1: Silent(), 2: register}
    controller = Controller(
        both,
        [],
        lambda device: adapters[device.port],
        Agenda(state, [Booking(level_event(2))], both.layout),
        state,
        clock,
    )
    running = asyncio.create_task(controller.run())
    for hour, expected in ((1, 800), (2, 720)):
        clock.jump_to(at(hour))
        await eventually(lambda expected=expected: register.raw == expected)
    running.cancel()


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from(Mode), st.none() | st.integers(0, 3), st.booleans()), max_size=6),
    st.sampled_from([760, 9000]),
)
def test_whatever_fails_and_whenever_the_point_ends_as_it_began(steps, highest):
    async def run(state):
        register = Register(highest)
        control = await start(register, state)
        for mode, fail_at, killed in steps:
            register.fail_at, register.failure = (
                fail_at,
                KilledError() if killed else UnreachableError("gone"),
            )
            with suppress(KilledError):
                await control.converge(everything(mode))
            if killed:
                control = await start(register, state)
        register.fail_at = None
        assert await through(control, register, 2, 0) == [min(800, highest), 720]
        assert await state.holds() == []

    with closing(State(":memory:")) as state:
        asyncio.run(run(state))


async def test_a_stop_just_after_a_point_is_put_back_leaves_no_record_of_it(state, monkeypatch):
    register, dropping = Register(), asyncio.Event()
    await (await start(register, state)).converge(everything(Mode.HIGH))

    async def never(*_):
        dropping.set()
        await asyncio.Future()

    agenda = Agenda(state, [], site().layout)
    controller = Controller(site(), await state.holds(), lambda _: register, agenda, state, SteppedClock())
    with monkeypatch.context() as changed:
        changed.setattr(state, "drop_hold", never)
        running = asyncio.create_task(controller.run())
        await dropping.wait()
        running.cancel()
        await asyncio.wait([running])
    await controller.hand_back()
    assert (register.raw, await state.holds()) == (720, [])
