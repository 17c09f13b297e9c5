"""The pure rules of what each point should be: pre-cooled, ramped, shed, recovering, planned or free."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, StrEnum, auto

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_ven.plan import Plan
from gridshed_ven.site.actions import Action
from gridshed_ven.site.strategies import ControlPoint, Recovery, Strategy

# A gradual move is made in steps this far apart, since many devices keep each write in flash memory.
STEP = timedelta(minutes=1)
_LONGEST_RAMP = timedelta(hours=6)
RECOVERY = "recovery"


class Phase(StrEnum):
    PRECOOL = "pre-cooling"
    RAMP = "ramp"
    SHED = "shed"
    TRADING = "trading plan"
    BANDS = "dead bands"


@dataclass(frozen=True, slots=True)
class Want:
    phase: Phase
    event_id: str
    mode: Mode  # that of the shed, also before it begins
    action: Action
    share: float = 1  # of the way there, from the pre-cooled value or the earlier one
    urgent: bool = False  # a hard temperature limit is reached, which outranks the minimum times

    @property
    def purpose(self) -> str:
        return self.mode.label if self.phase is Phase.SHED else self.phase


class Otherwise(Enum):
    RELEASE = auto()  # with its recovery and minimum times
    RELEASE_NOW = auto()
    WAIT = auto()  # leave it as it is, held or not


def want_of(plan: Plan, strategy: Strategy, point: ControlPoint, analog: bool, now: datetime) -> Want | None:
    event, mode = plan.order(strategy.name, now, point.name)
    if event and (action := point.action_in(mode)):
        return Want(Phase.SHED, event.id, mode, action)
    prepares = not strategy.acts_in(mode) and (point.precool or (strategy.ramp and analog))
    if prepares and (want := _before_a_shed(plan, strategy, point, analog, now)):
        return want
    if traded := plan.setting(strategy.name, point.name, now):
        return Want(Phase.TRADING, traded[0].id, Mode.NORMAL, Action(set=traded[1]))
    return None


def _before_a_shed(
    plan: Plan, strategy: Strategy, point: ControlPoint, analog: bool, now: datetime
) -> Want | None:
    precooling = timedelta(minutes=strategy.precool_minutes)
    ahead = Span(now, now + precooling + _LONGEST_RAMP * strategy.ramp + STEP)
    for start in plan.changes_within(ahead)[1:]:
        event, mode = plan.order(strategy.name, start, point.name)
        if event and strategy.acts_in(mode):
            break
    else:
        return None
    if plan.is_out_of(event.id, strategy.name, point.name, mode, now):
        return None
    near = (
        timedelta(seconds=max(event.ramp_up_s, 0)) if strategy.ramp and start == event.start else timedelta(0)
    )
    ramp = Span(start - min(near, _LONGEST_RAMP), start)
    if analog and (share := _share(ramp, now)) and (action := point.action_in(mode)):
        return Want(Phase.RAMP, event.id, mode, action, share)
    if point.precool and now >= ramp.start - precooling:
        return Want(Phase.PRECOOL, event.id, mode, point.precool)
    return None


def _share(span: Span, now: datetime) -> float:
    return max((now - span.start) // STEP, 0) * STEP.total_seconds() / span.seconds if span.seconds else 0


def value_for(want: Want, point: ControlPoint, base: float) -> float | None:
    """Within the point's limits. None: it is best left at `base`, its value before the event."""
    asked = want.action.applied_to(base)
    value = point.clamped(asked)
    # A point that is already past a limit, as in a night setback, is not dragged back to it.
    if want.action.is_relative and (value - base) * (asked - base) <= 0 and value != asked:
        return None
    if (
        want.phase not in (Phase.PRECOOL, Phase.TRADING)
        and point.only
        and (value < base if point.only == "raise" else value > base)
    ):
        return None
    if want.share == 1:
        return value
    origin = base
    if point.precool:
        precooled = value_for(Want(Phase.PRECOOL, want.event_id, want.mode, point.precool), point, base)
        origin = base if precooled is None else precooled
    return point.clamped(origin + (value - origin) * want.share)


def share_recovered(recovery: Recovery, place: int, analog: bool, ended: datetime, now: datetime) -> float:
    """How far back the point at `place` in its strategy should be, from 0 to 1."""
    begins = ended + timedelta(minutes=recovery.wait_minutes + place * recovery.gap_minutes)
    glide = Span(begins, begins + timedelta(minutes=recovery.glide_minutes if analog else 0))
    clock_set_back = now < ended - STEP
    return 1 if now >= glide.end or clock_set_back else _share(glide, now)
