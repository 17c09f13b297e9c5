"""The editor's grid and trial as CSV. Both are of what is typed, saved or not."""

from functools import partial

from gridshed.domain.modes import Mode
from gridshed.domain.prices import Slot
from gridshed.domain.thresholds import Thresholds
from gridshed_vtn.console.kit import Column, Moment, Table
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.console.threshold_form import MODES
from gridshed_vtn.store.programs import Program


def grid_table(program: Program, thresholds: Thresholds) -> Table[int]:
    def price(mode: Mode, hour: int) -> float | None:
        return thresholds.of(mode)[hour]

    return Table[int](
        "thresholds",
        Column(f"Hour in {program.time_zone}", lambda hour: f"{hour:02}:00"),
        *(Column(f"{words(mode)}, {program.currency} per kWh", partial(price, mode)) for mode in MODES),
    )


def trial_table(program: Program) -> Table[Slot]:
    return Table[Slot](
        "trial",
        Column("Start", lambda slot: Moment(slot.span.start, program.zone)),
        Column("End", lambda slot: Moment(slot.span.end, program.zone)),
        Column(f"{program.currency} per kWh", lambda slot: slot.price_per_kwh),
        Column("Mode", lambda slot: words(slot.mode)),
    )
