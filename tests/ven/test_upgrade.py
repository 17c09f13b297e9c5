"""The state of a released VEN that was killed at 13:00, in an hour of Moderate before one of High."""

import sqlite3
from contextlib import closing

import pytest

from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Terms
from gridshed_ven.state import State
from tests.support.environment import ROOT
from tests.support.equipment import Rig
from tests.support.values import at

ZONE, OTHER, SUPPLY = "holding:0", "holding:1", "analog-value:1"
OFFSETS = "moderate = { offset = 2 }, high = { offset = 5 }, min = 68, max = 80"
EDITED = f"""
[[strategies]]
name = "Zones"
points = [
    {{ name = "Zone 0", device = "plant", address = "{ZONE}", scale = 0.1, {OFFSETS} }},
    {{ name = "Supply", device = "ahu", address = "{SUPPLY}", {OFFSETS} }},
]
"""


@pytest.fixture
def site(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ven.db")) as old:
        old.executescript((ROOT / "tests/ven/state_format_2.sql").read_text())
    rig = Rig(EDITED, {ZONE: 76, OTHER: 76, SUPPLY: 72})
    rig.ahu.ours[SUPPLY] = 76
    rig.state.close()
    with closing(State(tmp_path / "ven.db")) as rig.state:
        yield rig


async def test_it_opens_whole(site):
    (booking,), (decision,) = await site.state.bookings(), await site.state.decisions()
    assert (booking.event.span, booking.is_local) == (Span(at(1), at(3)), False)
    assert (decision.choice.windows, decision.terms) == ((Span(at(24), at(26)),), Terms())
    holds = {hold.name: (hold.earlier, hold.written) for hold in await site.state.holds()}
    assert holds == {"Zone 0": (72, 76), "Zone 1": (72, 76), "Supply": (None, 76)}
    assert await site.state.setting("registration")


@pytest.mark.parametrize("resumed", [True, False])
async def test_its_holds_stack_no_offset_and_are_put_back(site, resumed):
    await site.start()
    if resumed:
        await site.through(ZONE, 120, 121)
        assert [site[each] for each in (ZONE, OTHER, SUPPLY)] == [77, 72, 77]
    await site.through(ZONE, 180)
    assert (site[ZONE], site[OTHER], site.ahu.ours, await site.state.holds()) == (72, 72, {}, [])
